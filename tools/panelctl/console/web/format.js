// Formats what a site published as text for people. Any value may be of any type.

/**
 * @param {unknown} value
 * @returns {Fields}
 */
export function fields(value) {
  const isObject = typeof value === 'object' && value !== null && !Array.isArray(value);
  return Object.assign(Object.create(null), isObject ? value : {});
}

/**
 * @param {unknown} value
 * @returns {unknown[]}
 */
export function list(value) {
  return Array.isArray(value) ? value : [];
}

/** @param {unknown} value */
export function text(value) {
  if (value === null || value === undefined) return '';
  return typeof value === 'string' ? value : JSON.stringify(value);
}

const ACRONYM = /^(hdmi|vga|dvi|dp|usb|sdm|pc|pip|pbp|ir|ok|led)$/;

/** @param {string} words */
export function capitalize(words) {
  return words.charAt(0).toUpperCase() + words.slice(1);
}

/**
 * "hdmi1" is "HDMI 1", and "fan1_failure" is "Fan 1 failure". Anything else stays as it is.
 * @param {unknown} value
 */
export function humanize(value) {
  const name = text(value);
  if (!/^[a-z][a-z0-9_]*$/.test(name)) return name;
  const words = name.replace(/([a-z])(\d)/g, '$1_$2').split('_')
    .map((word) => (ACRONYM.test(word) || word.length === 1 ? word.toUpperCase() : word)).join(' ');
  return capitalize(words);
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function plural(count, noun) {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** @param {unknown} value */
export function formatNumber(value) {
  return typeof value === 'number' ? value.toLocaleString('en') : '–';
}

/**
 * In the largest of `units` that it reaches.
 * @param {unknown} value
 * @param {[number, string][]} units
 */
function scaled(value, units) {
  if (typeof value !== 'number') return '–';
  const [size, unit] = units.find(([least]) => value >= least) ?? units[units.length - 1];
  return `${Number((value / size).toFixed(1))} ${unit}`;
}

/** @param {unknown} value */
export function formatBytes(value) {
  return scaled(value, [[1e9, 'GB'], [1e6, 'MB'], [1e3, 'kB'], [1, 'B']]);
}

/** @param {unknown} value */
export function formatDuration(value) {
  return scaled(value, [[864e5, 'days'], [36e5, 'h'], [6e4, 'min'], [1e3, 's'], [1, 'ms']]);
}

/** @param {unknown} value an RFC 3339 time, or milliseconds since 1970 */
export function formatTime(value) {
  const time = new Date(typeof value === 'number' ? value : text(value));
  if (Number.isNaN(time.getTime())) return 'never';
  const today = time.toDateString() === new Date().toDateString();
  return time.toLocaleString([], { dateStyle: today ? undefined : 'medium', timeStyle: 'medium' });
}

/** @param {Fields} page */
function formatSchedule(page) {
  const days = list(page.days).map(humanize).join(' ');
  const hours = (page.start || page.end) && `${text(page.start) || '…'}–${text(page.end) || '…'}`;
  return [page.enabled ? 'Enabled' : 'Disabled', hours, days, humanize(page.input),
    page.once ? 'once' : ''].filter(Boolean).join(', ');
}

/**
 * @param {unknown} value
 * @param {Property} [property]
 * @returns {string}
 */
export function formatValue(value, property) {
  if (value === null || value === undefined) return 'Unknown';
  if (typeof value === 'boolean') {
    if (property?.kind === 'reading') return value ? 'Yes' : 'No';
    return value ? 'On' : 'Off';
  }
  if (typeof value === 'number') return `${value} ${property?.unit ?? ''}`.trim();
  if (typeof value === 'object') return formatSchedule(fields(value));
  return property?.type === 'text' ? text(value) : humanize(value);
}

/** @param {unknown} error */
export function errorMessage(error) {
  return error instanceof Error ? error.message : text(error);
}

export const byName = new Intl.Collator('en', { numeric: true }).compare;
