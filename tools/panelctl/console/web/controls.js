// A display's controls, remote-control pad and readings, laid out from its info.

import { badge, icon, valueBadge } from './badges.js';
import { button, card, confirmed, el, facts, fill, note } from './dom.js';
import { editorFor } from './editors.js';
import { fields, formatValue, humanize, list, text } from './format.js';
import { readProperties, TIERS } from './properties.js';

/** @typedef {(values: Fields, slot: HTMLElement, caption?: string) => Promise<void>} Send */

const DIRECTIONS = ['up', 'down', 'left', 'right'];

/**
 * Any action with the four directions among its values is a remote control.
 * @param {Property} property
 */
function isRemote({ kind, writable, service, values }) {
  return kind === 'action' && writable && !service
    && DIRECTIONS.every((key) => values.includes(key));
}

/**
 * @param {Property} property
 * @param {Send} send
 */
function remotePad(property, send) {
  const slot = el('div', { class: 'outcome', role: 'status' });
  const arrows = el('div', { class: 'arrows' });
  const others = el('div', { class: 'keys' });
  for (const key of property.values) {
    const arrow = DIRECTIONS.includes(text(key));
    (arrow || key === 'ok' ? arrows : others).append(button(arrow ? icon('arrow') : humanize(key),
      () => send({ [property.name]: key }, slot, humanize(key)),
      { 'data-key': key, 'aria-label': humanize(key) }));
  }
  return card('Remote control', el('fieldset', { class: 'pad' }, arrows, others), slot);
}

/**
 * @param {Property} property
 * @param {unknown} value
 * @param {string} display
 */
function confirmService(property, value, display) {
  const what = value === true ? property.label
    : `${property.label}: ${formatValue(value, property)}`;
  return confirmed(`Run a service action on ${display}?`, [what,
    'This can cut the agent off from the display until its configuration is updated.'], 'Run it');
}

export class Controls {
  /**
   * @param {Fields} info
   * @param {string} display
   * @param {Send} send
   * @param {boolean} readOnly
   */
  constructor(info, display, send, readOnly) {
    this.display = display;
    this.readOnly = readOnly;
    this.serviceAllowed = info.allow_service === true;
    this.send = send;
    this.properties = readProperties(info.properties);
    /** @type {{property: Property, value: HTMLElement, editor: Editor | null}[]} */
    this.rows = [];
    this.readings = el('div');
    const remote = readOnly ? undefined : this.properties.find(isRemote);
    const offered = this.properties.filter((property) => property.writable && property !== remote
      && !(readOnly && property.kind === 'action'));
    const ordinary = offered.filter((property) => !property.service);
    const [everyday, ...rest] = TIERS.map(([tier]) => ordinary.filter((p) => p.tier === tier));
    this.main = card(readOnly ? 'Settings' : TIERS[0][1],
      offered.length === 0 && note('This display has described no settings.'),
      ...everyday.map((property) => this.row(property)),
      ...rest.map((properties, i) => this.fold(TIERS[i + 1][1], properties)),
      this.fold('Service', offered.filter((property) => property.service)));
    this.side = [card('Readings', this.readings), remote && remotePad(remote, this.send)];
  }

  /**
   * @param {string} title
   * @param {Property[]} properties
   */
  fold(title, properties) {
    return properties.length > 0 && el('details', {},
      el('summary', {}, title, ' ', el('small', {}, String(properties.length))),
      ...properties.map((property) => this.row(property)));
  }

  /** @param {Property} property */
  row(property) {
    const slot = el('div', { class: 'outcome', role: 'status' });
    const value = el('span');
    const barred = property.service && !this.serviceAllowed;
    const editor = this.readOnly || barred ? null : editorFor(property, async (chosen) => {
      if (property.service && !await confirmService(property, chosen, this.display)) return;
      await this.send({ [property.name]: chosen }, slot);
    });
    this.rows.push({ property, value, editor });
    return el('div', { class: `control ${property.type === 'schedule' ? 'wide' : ''}`,
      'data-property': property.name },
    el('div', { class: 'name' }, el('strong', {}, property.label), value),
    editor && el('fieldset', {}, editor.element),
    barred && note('Needs allow_service in the site’s configuration.'), slot);
  }

  /**
   * @param {Fields} state
   * @param {boolean} live
   * @param {boolean} siteLive what the policy holds is known even of a display that is silent
   */
  show(state, live, siteLive) {
    const held = fields(siteLive && state.held);
    /** @param {Property} property */
    const marked = (property) => {
      const value = state[property.name];
      const assumed = list(state.assumed).includes(property.name);
      const unverified = list(state.unverified).includes(property.name);
      const alarming = live && !assumed && list(state.alerts).includes(property.name);
      return alarming ? badge('warn', formatValue(value, property))
        : valueBadge(value, { live: live && !unverified, assumed, property });
    };
    for (const { property, value, editor } of this.rows) {
      if (property.kind === 'action') continue;
      fill(value, marked(property), property.name in held && el('small', { class: 'held' },
        ` · policy: ${formatValue(held[property.name], property)}`));
      editor?.show(live ? state[property.name] : null);
    }
    const readings = this.properties.filter((property) => !property.writable);
    fill(this.readings, readings.length === 0 ? note('This display gives no readings.')
      : facts(readings.map((property) => [property.label, marked(property)])));
  }
}
