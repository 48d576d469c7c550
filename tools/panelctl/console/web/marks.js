// Status as a shape and a word. Colour only repeats what those say.

import { el, svg } from './dom.js';
import { phrase, sentence, valueWords } from './words.js';

const RING = 'M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2Z';
const SHAPES = {
  good: `${RING}M5.4 8.2l1.8 1.8 3.4-3.8`,
  alive: 'M1.5 8h3l2-4.5 3 9 2-4.5h3',
  rest: 'M13.5 9.5A6 6 0 1 1 6.5 2.5a5 5 0 0 0 7 7Z',
  warn: 'M8 2 14.5 13.5h-13ZM8 6.5v3M8 11.5v.1',
  bad: `${RING}M5.8 5.8l4.4 4.4M10.2 5.8l-4.4 4.4`,
  unknown: `${RING}M6.3 6.5a1.7 1.7 0 1 1 1.7 1.8v.5M8 11v.1`,
  wait: `${RING}M8 4.8V8l2 1.5`,
  arrow: 'M3.5 10.5 8 6l4.5 4.5',
  leave: 'M6.5 2.5h-3v11h3M7 8h7M11.5 5.5 14 8l-2.5 2.5',
  theme: `${RING}M8 2v12M8 5h5M8 8h6M8 11h5`,
};

/** @typedef {keyof typeof SHAPES} Tone */

/** @param {Tone} tone */
export function icon(tone) {
  return svg('svg', { class: 'icon', viewBox: '0 0 16 16', 'aria-hidden': 'true' },
    svg('path', { d: SHAPES[tone] }));
}

/**
 * @param {Tone} tone
 * @param {string} label
 */
export function mark(tone, label) {
  return el('span', { class: `mark ${tone}` }, icon(tone), label);
}

/**
 * A value, with how far it can be trusted.
 * @param {unknown} value
 * @param {{live: boolean, assumed: boolean, property?: Property}} trust
 */
export function valueMark(value, { live, assumed, property }) {
  const words = valueWords(value, property);
  if (value === null || value === undefined) return el('span', { class: 'value unknown' }, words);
  if (!live) {
    return el('span', { class: 'value stale' }, words, ' ',
      el('small', {}, assumed ? 'last assumed' : 'last known'));
  }
  if (!assumed) return el('span', { class: 'value confirmed' }, words);
  return el('span', { class: 'value assumed', title: 'The display has not confirmed this value' },
    words, ' ', el('small', {}, 'assumed'));
}

/**
 * An alerting display is on or in standby too, and its alerts have marks of their own.
 * @param {Display} display
 * @returns {[Tone, string]}
 */
function standing({ status, power, site_online: siteOnline }) {
  if (status === 'unknown') return ['unknown', siteOnline ? 'Unknown' : 'Site offline'];
  if (status === 'unreachable') return ['bad', 'Unreachable'];
  if (power === false) return ['rest', 'Standby'];
  return power ? ['good', 'On'] : ['alive', 'Answering'];
}

/**
 * @param {Display} display
 * @param {boolean} connected
 */
function statusMark(display, connected) {
  if (!connected) return mark('unknown', 'Unknown');
  const element = mark(...standing(display));
  const assumed = display.live && display.assumed.includes('power');
  if (assumed || (!display.live && display.status === 'standby')) {
    element.classList.add('assumed');
    element.append(' ', el('small', {}, assumed ? 'assumed' : 'silent'));
  }
  return element;
}

/**
 * Being unreachable is shown as the status, and not a second time.
 * @param {Display} display
 * @param {boolean} connected
 */
function alertMarks(display, connected) {
  const marks = display.alerts.filter((alert) => alert !== 'unreachable').map(
    (alert) => (connected && display.live
      ? mark('warn', phrase(alert)) : mark('unknown', `${phrase(alert)} (last known)`)));
  const malformed = /malformed .*/.exec(display.problem ?? '');
  return malformed ? [...marks, mark('warn', sentence(malformed[0]))] : marks;
}

/**
 * @param {Display} display
 * @param {boolean} connected
 */
export function statusMarks(display, connected) {
  return [statusMark(display, connected), ...alertMarks(display, connected)];
}

/**
 * @param {Site} site
 * @param {boolean} connected
 */
export function siteMark(site, connected) {
  if (!connected) return mark('unknown', 'Unknown');
  return site.online ? mark('good', 'Online') : mark('bad', 'Offline');
}
