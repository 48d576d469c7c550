// Displays, problems first. Only one page of rows is ever in the document.

import { pathOf } from './api.js';
import { statusBadges, valueBadge } from './badges.js';
import { el, fill, note, Pager } from './dom.js';
import { keyOf } from './fleet.js';

const COLUMNS = ['Display', 'Status', 'Input', 'Temperature', 'Groups'];

/**
 * @param {Display} display
 * @param {boolean} connected
 */
function row(display, connected) {
  const live = connected && display.live;
  /**
   * @param {'input' | 'temperature'} name
   * @param {string} unit
   */
  const cell = (name, unit = '') => {
    const value = display[name];
    if (value === null) return el('td', { class: 'none' }, '–');
    const shown = unit ? `${value} ${unit}` : value;
    return el('td', {}, valueBadge(shown, { live, assumed: display.assumed.includes(name) }));
  };
  return el('tr', { 'data-display': keyOf(display) },
    el('th', { scope: 'row' },
      el('a', { href: `#/${pathOf(display.site, display.display)}` },
        el('span', { class: 'at' }, `${display.site} / `), display.display),
      el('small', {}, display.model)),
    el('td', {}, el('div', { class: 'marks' }, ...statusBadges(display, connected))),
    cell('input'), cell('temperature', '°C'),
    el('td', { class: 'groups' }, display.groups.join(', ')));
}

export class DisplayTable {
  constructor() {
    /** @type {Display[]} */
    this.displays = [];
    this.connected = false;
    this.body = el('tbody');
    this.empty = el('div');
    this.pager = new Pager(50, () => {
      this.draw();
      this.element.scrollIntoView({ block: 'nearest' });
    });
    this.table = el('table', { class: 'displays' }, el('thead', {},
      el('tr', {}, ...COLUMNS.map((name) => el('th', { scope: 'col' }, name)))), this.body);
    this.element = el('div', {}, this.table, this.empty, this.pager.element);
  }

  draw() {
    const rows = this.pager.slice(this.displays).map((display) => row(display, this.connected));
    const old = [...this.body.rows];
    const samePlaces = rows.length === old.length
      && rows.every((fresh, i) => fresh.dataset.display === old[i].dataset.display);
    if (!samePlaces) {
      fill(this.body, ...rows);
      return;
    }
    // Update cell by cell, so that a new temperature doesn't replace a link as it is clicked.
    rows.forEach((fresh, i) => [...fresh.cells].forEach((cell, column) => {
      old[i].cells[column].className = cell.className;
      fill(old[i].cells[column], ...cell.childNodes);
    }));
  }

  /**
   * @param {Display[]} displays in order of name
   * @param {boolean} connected
   * @param {string} ifNone
   */
  show(displays, connected, ifNone) {
    this.displays = displays.sort((a, b) => a.rank - b.rank);
    this.connected = connected;
    this.table.hidden = displays.length === 0;
    fill(this.empty, displays.length === 0 && note(ifNone));
    this.draw();
  }
}
