// Sending a command, and saying how it went.

import { api, ApiError, pause } from './api.js';
import { badge } from './badges.js';
import { el, fill } from './dom.js';
import { errorMessage, humanize } from './format.js';

const POLL_MS = 250;

/** @type {Map<string, [import('./badges.js').Tone, string]>} */
const RESULTS = new Map([
  ['pending', ['wait', 'Pending']],
  ['ok', ['good', 'Done']],
  ['superseded', ['rest', 'Superseded']],
  ['unanswered', ['bad', 'Never answered']],
]);

/**
 * @param {string} status
 * @param {number} [count]
 */
export function resultBadge(status, count) {
  const [tone, label] = RESULTS.get(status) ?? ['bad', humanize(status)];
  return badge(tone, count ? `${count.toLocaleString('en')} ${label.toLowerCase()}` : label);
}

/** @param {Partial<Result> & {status: string}} outcome */
export function resultView({ status, code, message, note, assumed }) {
  const cause = message ?? (assumed?.length ? 'Accepted, but can’t be read back' : humanize(code));
  const why = cause && note && note !== cause ? `${cause} (${note})` : cause || note;
  return [resultBadge(status), why && ' ', why && el('span', { class: 'why' }, why)];
}

/** @param {unknown} error from sending a command */
export function unsentView(error) {
  const unsure = error instanceof ApiError && error.status === 0;
  const message = unsure
    ? `${errorMessage(error)}, so it may or may not have been sent.` : errorMessage(error);
  return resultView({ status: unsure ? 'unknown' : 'not_sent', message });
}

/**
 * @param {Fields} command
 * @returns {Promise<Progress>}
 */
export function sendCommand(command) {
  return api('commands', { method: 'POST', body: command });
}

/**
 * Shows a command's progress until nothing is pending, or `view` has left the page.
 * @param {Progress} first
 * @param {HTMLElement} view
 * @param {(progress: Progress) => void} show
 * @param {() => number} offset
 */
export async function followCommand(first, view, show, offset = () => 0) {
  let progress = first;
  show(progress);
  for (let round = 1; progress.counts.pending && view.isConnected; round += 1) {
    await pause(round < 20 ? POLL_MS : 4 * POLL_MS);
    try {
      progress = await api(`commands/${first.request_id}?offset=${offset()}`);
      show(progress);
    } catch (error) {
      if (error instanceof ApiError && error.status === 0) continue;
      fill(view, ...resultView({ status: 'result_unknown', message: errorMessage(error) }));
      return;
    }
  }
}

/**
 * Runs a command for one display, with its progress in `slot` until the next command starts.
 * @param {Fields} command
 * @param {HTMLElement} slot
 * @param {string} [caption]
 */
export async function runCommand(command, slot, caption) {
  const view = el('span', {}, resultBadge('pending'));
  slot.replaceChildren(caption ? `${caption}: ` : '', view);
  try {
    await followCommand(await sendCommand(command), view,
      (progress) => fill(view, ...resultView(progress.results[0])));
  } catch (error) {
    fill(view, ...unsentView(error));
  }
}
