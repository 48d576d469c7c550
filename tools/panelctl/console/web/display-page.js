// One display: its state and controls, and its history.

import { pathOf } from './api.js';
import { alertBadge, statusBadges } from './badges.js';
import { runCommand } from './commands.js';
import { Controls } from './controls.js';
import { button, card, el, facts, fill, note } from './dom.js';
import { Detail } from './fleet.js';
import { capitalize, fields, formatTime, text } from './format.js';
import { History } from './history.js';

/**
 * @param {Display} display
 * @param {Fields} state
 */
function caveat(display, state) {
  if (display.live) return '';
  let why = `Its status is unknown: ${display.problem}.`;
  if (display.status !== 'unknown') why = 'The display is not answering.';
  if (display.status === 'alerting' && display.headline !== 'standby') {
    why = 'Its values have not all been read yet.';
  }
  if (display.headline === 'pending') why = `${capitalize(display.note ?? '')}.`;
  if (!display.site_online) {
    why = `The site is ${display.headline === 'site_silent' ? 'silent' : 'offline'}, so commands `
      + 'will wait and may expire.';
  }
  return `${why} Values are as last known. Last answer: ${formatTime(state.updated)}.`;
}

/**
 * @param {Alert} alert
 * @param {boolean} offersClear
 */
function alertItem(alert, offersClear) {
  return el('li', { 'data-alert': alert.alert }, alertBadge(alert),
    el('small', {}, alert.since && `since ${formatTime(alert.since)}`),
    offersClear && alert.clearable && el('button',
      { type: 'button', value: alert.alert, 'aria-label': `Clear ${alert.label}` }, 'Clear'));
}

/**
 * @param {Display} display
 * @param {Fields} info
 */
function wiring(display, info) {
  return facts([['Maker', text(info.manufacturer) || '–'], ['Dialect', text(info.dialect) || '–'],
    ['Link', text(info.link) || '–'], ['Address', text(info.address) || '–'],
    ['Groups', display.groups.join(', ') || 'None']]);
}

/**
 * @param {import('./fleet.js').Fleet} fleet
 * @param {string} site
 * @param {string} name
 * @returns {Page}
 */
export function displayPage(fleet, site, name) {
  const status = el('div', { class: 'marks', id: 'status' });
  const warning = el('p', { class: 'caveat' });
  const [main, side, about] = [el('div'), el('div'), el('div')];
  const past = new History(site, name);
  const readSlot = el('span', { class: 'outcome', role: 'status' });
  const readNow = button('Read now', () => run({ get: true }, readSlot));
  const alertList = el('ul', { class: 'alerts' });
  const [alertNote, clearSlot] = [el('div'), el('div', { class: 'outcome', role: 'status' })];
  const alertCard = card('Alerts', alertList, alertNote, clearSlot);
  alertList.addEventListener('click', ({ target }) => {
    if (!(target instanceof HTMLButtonElement)) return;
    run({ set: { clear_alert: target.value } }, clearSlot, 'Clear');
  });
  const wiringCard = card('Wiring', about);
  [past.charts, past.timeline, wiringCard].forEach((one) => one.classList.add('later'));
  const body = el('div', { class: 'columns' },
    el('div', {}, alertCard, main, past.charts), el('div', {}, side, past.timeline, wiringCard));
  const element = el('div', {}, el('header', { class: 'title' },
    el('h1', {}, el('a', { href: `#/${pathOf(site)}` }, site), ' / ', name), status,
    !fleet.readOnly && el('div', { class: 'tools' }, readSlot, readNow)), warning, body);
  const detail = new Detail(pathOf(site, name), update);
  /** @type {Controls | null} */
  let controls = null;
  let builtFrom = '';

  /**
   * @param {Fields} command
   * @param {HTMLElement} slot
   * @param {string} [caption]
   */
  async function run(command, slot, caption) {
    await runCommand({ site, display: name, ...command }, slot, caption);
    fleet.hurry();
  }

  /** @param {Fields} info */
  function currentControls(info) {
    const source = text([info.properties, info.allow_service]);
    if (!controls || source !== builtFrom) {
      builtFrom = source;
      controls = new Controls(info, name, (set, slot, caption) => run({ set }, slot, caption),
        fleet.readOnly);
      main.replaceChildren(controls.main);
      side.replaceChildren(el('div', {}, ...controls.side));
    }
    return controls;
  }

  /**
   * @param {Display} display
   * @param {boolean} current
   * @param {string} siteNote such as what an older agent lacks
   */
  function showAlerts(display, current, siteNote) {
    const alerts = current ? display.alert_details : [];
    alertCard.hidden = alerts.length === 0 && !clearSlot.hasChildNodes();
    fill(alertList, ...alerts.map((alert) => alertItem(alert, !fleet.readOnly)));
    fill(alertNote, current && alerts.length === 0 && note('None.'),
      siteNote && note(`At this site, ${siteNote}.`));
  }

  function update() {
    const entry = fleet.displays.get(`${site}/${name}`);
    detail.track(entry, fleet.connected, element);
    body.hidden = !entry || !detail.data;
    readNow.disabled = !entry || !fleet.connected;
    if (!entry) {
      fill(status, note('The broker has no such display.'));
      fill(warning);
    }
    if (!entry || !detail.data) return;
    // The summary that came with the state, so that the two always agree.
    const display = /** @type {Display} */ (/** @type {unknown} */ (detail.data));
    const [info, state] = [fields(detail.data.info), fields(detail.data.state)];
    info.properties = detail.data.properties;
    const connected = detail.trusted;
    fill(status, ...statusBadges(display, connected));
    fill(warning, connected && caveat(display, state));
    showAlerts(display, connected && display.alerts_current, text(detail.data.site_note));
    fill(about, wiring(display, info));
    const current = currentControls(info);
    current.show(state, connected && display.live, connected && display.alerts_current);
    body.querySelectorAll('fieldset').forEach((set) => { set.disabled = !fleet.connected; });
    past.alertTypes = fields(detail.data.alert_types);
    past.follow(entry, current.properties, info, connected && display.site_online);
  }

  return { title: `${site} / ${name}`, element, update };
}
