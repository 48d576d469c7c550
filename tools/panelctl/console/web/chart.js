// A reading over time. The line breaks where the display was silent.

import { el, svg } from './dom.js';
import { formatTime, formatValue, plural } from './format.js';

/** @typedef {{time: number, value: number}} Point */

const WIDTH = 600;
const HEIGHT = 120;
const STEPS = 4;

/**
 * Round values for the grid lines, from the lowest up.
 * @param {number} low
 * @param {number} high
 */
function gridValues(low, high) {
  const rough = Math.max(1, (high - low) / (STEPS - 1));
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
  const spare = Math.floor((STEPS - (Math.ceil(high / step) - Math.floor(low / step))) / 2);
  const first = Math.floor(low / step) - spare;
  const start = low >= 0 ? Math.max(0, first) : first;
  return Array.from({ length: STEPS + 1 }, (_, i) => (start + i) * step);
}

/**
 * One column of the plot may hold many points. It keeps their extremes, so no peak is lost.
 * @param {Point[]} points
 * @param {(time: number) => number} x
 * @param {(value: number) => number} y
 */
function linePath(points, x, y) {
  const gaps = points.slice(1).map((point, i) => point.time - points[i].time).sort((a, b) => a - b);
  const silence = 3 * (gaps[Math.floor((gaps.length - 1) / 2)] ?? 0);
  /** @type {{x: number, low: number, high: number, last: number, broken: boolean}[]} */
  const columns = [];
  points.forEach(({ time, value }, i) => {
    const column = columns[columns.length - 1];
    if (column?.x === x(time)) {
      Object.assign(column,
        { low: Math.min(column.low, value), high: Math.max(column.high, value), last: value });
    } else {
      const broken = i === 0 || time - points[i - 1].time > silence;
      columns.push({ x: x(time), low: value, high: value, last: value, broken });
    }
  });
  return columns.map((column) => `${column.broken ? 'M' : 'L'}${column.x} ${y(column.low)}`
    + `V${y(column.high)}V${y(column.last)}`).join('');
}

/**
 * Shows the reading nearest to the pointer.
 * @param {SVGElement} plot
 * @param {HTMLElement} readout
 * @param {(fraction: number) => string} describe
 */
function addReadout(plot, readout, describe) {
  const resting = readout.textContent;
  plot.addEventListener('pointermove', (event) => {
    const box = plot.getBoundingClientRect();
    readout.textContent = describe((event.clientX - box.left) / box.width);
  });
  plot.addEventListener('pointerleave', () => { readout.textContent = resting; });
}

/**
 * @param {Property} property
 * @param {Point[]} points at least one
 * @param {number} span the period asked for, of which the part with readings is drawn
 * @param {unknown} limit drawn as a line, if it is a number within the plot
 */
export function chart(property, points, span, limit) {
  points.sort((a, b) => a.time - b.time);
  const low = points.reduce((least, { value }) => Math.min(least, value), Infinity);
  const high = points.reduce((most, { value }) => Math.max(most, value), -Infinity);
  const grid = gridValues(low, high);
  const end = Math.max(Date.now(), points[points.length - 1].time);
  const start = Math.max(end - span, Math.min(points[0].time, end - 10000));
  /** @param {number} time */
  const x = (time) => Math.max(0, Math.round(((time - start) / (end - start)) * WIDTH));
  /** @param {number} value */
  const y = (value) => Math.round(((grid[STEPS] - value) / (grid[STEPS] - grid[0])) * HEIGHT);
  const limited = typeof limit === 'number' && limit >= grid[0] && limit <= grid[STEPS];
  const summary = `${low} to ${formatValue(high, property)}`
    + `${limited ? `, limit ${formatValue(limit, property)}` : ''}`
    + ` · ${plural(points.length, 'reading')}`;
  const plot = svg('svg', { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: 'none',
    role: 'img', 'aria-label': `${property.label}: ${summary}` },
  svg('path', { class: 'grid', d: grid.map((value) => `M0 ${y(value)}H${WIDTH}`).join('') }),
  limited && svg('path', { class: 'limit', d: `M0 ${y(Number(limit))}H${WIDTH}` }),
  svg('path', { class: 'line', d: linePath(points, x, y) }));
  const readout = el('small', {}, summary);
  addReadout(plot, readout, (fraction) => {
    const time = start + fraction * (end - start);
    const nearest = points.reduce((a, b) => (
      Math.abs(b.time - time) < Math.abs(a.time - time) ? b : a));
    return `${formatValue(nearest.value, property)} at ${formatTime(nearest.time)}`;
  });
  return el('figure', { class: 'chart', 'data-chart': property.name },
    el('figcaption', {}, el('strong', {}, property.label), readout),
    el('div', { class: 'values', 'aria-hidden': 'true' },
      ...[...grid].reverse().map((value) => el('span', {}, String(value)))), plot,
    el('div', { class: 'times' }, ...[start, end].map((time) => el('span', {}, formatTime(time)))));
}
