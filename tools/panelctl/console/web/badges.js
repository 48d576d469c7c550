// Badges, which show a status as an icon and a word, so that none relies on colour alone.

import { el, svg } from './dom.js';
import { capitalize, formatTime, formatValue } from './format.js';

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
export function badge(tone, label) {
  return el('span', { class: `mark ${tone}` }, icon(tone), label);
}

/**
 * A value, with how far it can be trusted.
 * @param {unknown} value
 * @param {{live: boolean, assumed: boolean, property?: Property}} trust
 */
export function valueBadge(value, { live, assumed, property }) {
  const words = formatValue(value, property);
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
 * How each of the console's headlines is drawn. With "none", the display's alerts say it all.
 * @type {Record<Exclude<Display['headline'], 'none'>, [Tone, string]>}
 */
const HEADLINES = {
  on: ['good', 'On'],
  answering: ['alive', 'Answering'],
  standby: ['rest', 'Standby'],
  unreachable: ['bad', 'Unreachable'],
  pending: ['wait', 'Unknown so far'],
  unknown: ['unknown', 'Unknown'],
  site_offline: ['unknown', 'Site offline'],
  site_silent: ['unknown', 'Site silent'],
};

/** @type {Record<Site['status'], [Tone, string]>} */
const SITE_STATUSES = {
  online: ['good', 'Online'],
  silent: ['bad', 'Silent'],
  offline: ['bad', 'Offline'],
  unknown: ['bad', 'Unknown'],
};

/**
 * @param {Display} display
 * @param {boolean} connected
 */
function statusBadge(display, connected) {
  if (!connected) return badge('unknown', 'Unknown');
  if (display.headline === 'none') return null;
  const element = badge(...HEADLINES[display.headline]);
  const assumed = display.live && display.assumed.includes('power');
  if (assumed || (!display.live && display.headline === 'standby')) {
    element.classList.add('assumed');
    element.append(' ', el('small', {}, assumed ? 'assumed' : 'silent'));
  }
  return element;
}

/** @param {AlertType} type */
export function alertBadge({ label, severity }) {
  return badge(severity === 'critical' ? 'bad' : 'warn', label);
}

/**
 * An alert that the headline has named already isn't shown a second time.
 * @param {Display} display
 * @param {boolean} connected
 */
function alertBadges(display, connected) {
  const badges = display.alert_details.filter(({ alert }) => alert !== display.headline)
    .map((alert) => {
      const element = connected && display.alerts_current
        ? alertBadge(alert) : badge('unknown', `${alert.label} (last known)`);
      if (alert.since) element.title = `Since ${formatTime(alert.since)}`;
      return element;
    });
  const malformed = /malformed .*/.exec(display.problem ?? '');
  return malformed ? [...badges, badge('warn', capitalize(malformed[0]))] : badges;
}

/**
 * @param {Display} display
 * @param {boolean} connected
 */
export function statusBadges(display, connected) {
  return [statusBadge(display, connected), ...alertBadges(display, connected)];
}

/**
 * An online site with a problem isn't green.
 * @param {Site} site
 * @param {boolean} connected
 */
export function siteBadge(site, connected) {
  if (!connected) return badge('unknown', 'Unknown');
  const [tone, label] = SITE_STATUSES[site.status];
  return badge(site.online && site.problem ? 'warn' : tone, label);
}
