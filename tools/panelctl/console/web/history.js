// A display's charts and timeline, paged from the history that its site keeps.

import { api, pathOf, pause, query } from './api.js';
import { alertBadge, badge, valueBadge } from './badges.js';
import { chart } from './chart.js';
import { button, card, el, fill, note, Pager } from './dom.js';
import { errorMessage, fields, formatTime, formatValue, humanize, list, text } from './format.js';

const HOUR_MS = 3600e3;
/** @type {[string, number][]} */
const SPANS = [['1 hour', HOUR_MS], ['24 hours', 24 * HOUR_MS], ['7 days', 168 * HOUR_MS]];
const REFRESH_MS = 15000;
const LEAST_GAP_MS = 1000;
const MOST_PAGES = 200;
const MOST_RECORDS = 100000;

/** @param {Fields} record */
function timeOf(record) {
  return Date.parse(text(record.time));
}

/**
 * @param {Fields} record
 * @param {unknown} name
 */
function isAssumed(record, name) {
  return list(record.assumed).includes(name);
}

/** The records of one kind over a span that ends now. Only new ones are fetched again. */
class Records {
  /**
   * @param {string} path
   * @param {string} display
   * @param {string} kind
   * @param {number} span
   */
  constructor(path, display, kind, span) {
    this.path = path;
    this.filter = { display, kind };
    this.span = span;
    /** @type {Fields[]} */
    this.records = [];
    this.afterSeq = '';
    this.status = 'Loading…';
  }

  /** @param {() => boolean} wanted */
  async fetchPages(wanted) {
    const from = Date.now() - this.span;
    const since = new Date(from).toISOString();
    this.records = this.records.filter((record) => timeOf(record) >= from).slice(-MOST_RECORDS);
    for (let pages = 0; pages < MOST_PAGES && wanted(); pages += 1) {
      const wish = { ...this.filter, since, after_seq: this.afterSeq };
      const page = await api(this.path + query(wish));
      const records = list(page.records).map(fields);
      this.records.push(...records.filter((record) => Number.isFinite(timeOf(record))));
      const last = records[records.length - 1]?.seq;
      if (typeof last !== 'number') return '';
      this.afterSeq = String(last);
      if (page.more !== true) return '';
    }
    return 'Newer records are still loading.';
  }

  /** @param {() => boolean} wanted */
  async refresh(wanted) {
    try {
      this.status = await this.fetchPages(wanted);
    } catch (error) {
      this.status = `The history could not be read: ${errorMessage(error)}`;
    }
  }
}

/**
 * @param {Fields} event
 * @param {Property[]} properties
 * @param {Fields} alertTypes
 * @returns {Child[]}
 */
function eventView(event, properties, alertTypes) {
  if (event.type === 'alert') {
    const type = /** @type {AlertType} */ (
      alertTypes[text(event.alert)] ?? { label: humanize(event.alert), severity: 'warning' });
    if (event.active) {
      return [alertBadge(type), ' ',
        el('small', {}, list(event.properties).map(humanize).join(', '))];
    }
    return [event.lapsed ? badge('unknown', `${type.label} lapsed`)
      : badge('good', `${type.label} cleared`)];
  }
  if (event.type === 'availability') {
    return [event.online ? badge('good', 'Answering') : badge('bad', 'Stopped answering')];
  }
  if (event.type !== 'change') return [text(event.message) || humanize(event.type)];
  const property = properties.find(({ name }) => name === event.property);
  const assumed = isAssumed(event, event.property);
  const cause = event.cause === 'display' ? 'at the display' : `by ${text(event.cause)}`;
  return [`${property?.label ?? humanize(event.property)}: ${formatValue(event.from, property)} → `,
    assumed ? valueBadge(event.to, { live: true, assumed, property })
      : formatValue(event.to, property), ' ', el('small', {}, cause)];
}

export class History {
  /**
   * @param {string} site
   * @param {string} display
   */
  constructor(site, display) {
    /** @param {number} span */
    this.open = (span) => ['telemetry', 'events'].map(
      (kind) => new Records(`${pathOf(site)}/history`, display, kind, span));
    this.sources = this.open(SPANS[1][1]);
    /** @type {Property[]} */
    this.properties = [];
    /** @type {Fields} */
    this.info = {};
    this.alertTypes = fields(null);
    /** @type {Display | null} */
    this.entry = null;
    this.reachable = false;
    this.started = false;
    this.dueAt = 0;
    this.spans = SPANS.map(([label, span]) => button(label, () => {
      this.sources = this.open(span);
      this.dueAt = 0;
      this.draw();
    }));
    this.plots = el('div');
    this.events = el('div');
    this.pager = new Pager(10, () => this.draw());
    this.charts = card('History',
      el('div', { class: 'segments corner', role: 'group', 'aria-label': 'Period' }, ...this.spans),
      this.plots);
    this.timeline = card('Events', this.events, this.pager.element);
  }

  /**
   * Asks the site again early only if this display changed, since that may have made an event.
   * @param {Display} entry which the fleet replaces at each change
   * @param {Property[]} properties
   * @param {Fields} info
   * @param {boolean} reachable
   */
  follow(entry, properties, info, reachable) {
    if (entry !== this.entry || reachable !== this.reachable) this.dueAt = 0;
    const redraw = reachable !== this.reachable || properties !== this.properties;
    // A site that returns may have a new database, whose sequence starts again.
    if (reachable && !this.reachable) this.sources = this.open(this.sources[0].span);
    Object.assign(this, { entry, properties, info, reachable });
    if (redraw) this.draw();
    if (!this.started) this.keepFresh();
  }

  async keepFresh() {
    this.started = true;
    while (this.charts.isConnected) {
      if (this.reachable && Date.now() >= this.dueAt && !document.hidden) {
        this.dueAt = Date.now() + REFRESH_MS;
        const { sources } = this;
        const wanted = () => sources === this.sources && this.charts.isConnected;
        await Promise.all(sources.map((source) => source.refresh(wanted)));
        this.draw();
        if (wanted()) await pause(LEAST_GAP_MS);
      }
      await pause(100);
    }
  }

  /**
   * @param {Records} source
   * @param {string | false} ifEmpty
   */
  remark(source, ifEmpty) {
    const away = 'The site keeps its own history, and is out of reach.';
    const message = (this.reachable ? source.status : away) || ifEmpty;
    return message && note(message);
  }

  /** Every numeric reading in the telemetry gets a chart, of the values that the display gave. */
  drawCharts() {
    const { records, span } = this.sources[0];
    const charts = this.properties.filter(({ kind }) => kind === 'reading').flatMap((property) => {
      const points = records.filter((record) => typeof record[property.name] === 'number')
        .filter((record) => !isAssumed(record, property.name))
        .map((record) => ({ time: timeOf(record), value: Number(record[property.name]) }));
      const limit = property.unit === '°C' ? this.info.max_temperature : null;
      return points.length ? [chart(property, points, span, limit)] : [];
    });
    fill(this.plots, this.remark(this.sources[0], !charts.length && 'No readings in this period.'),
      ...charts);
  }

  draw() {
    const events = this.sources[1];
    this.spans.forEach((one, i) => one.setAttribute('aria-pressed',
      String(SPANS[i][1] === events.span)));
    this.drawCharts();
    const shown = this.pager.slice([...events.records].reverse());
    fill(this.events, this.remark(events, !shown.length && 'No events in this period.'),
      el('ol', { class: 'timeline' }, ...shown.map((event) => el('li', {},
        el('time', { datetime: text(event.time) }, formatTime(event.time)),
        el('div', {}, ...eventView(event, this.properties, this.alertTypes))))));
  }
}
