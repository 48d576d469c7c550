// This tab's copy of the fleet, kept current by asking the console for what has changed.

import { api, ApiError, pause, query } from './api.js';
import { byName } from './format.js';

const POLL_MS = 1000;
const TIMEOUT_MS = 5000;

/**
 * @param {Display} a
 * @param {Display} b
 */
function bySiteAndName(a, b) {
  return a.site === b.site ? byName(a.display, b.display) : byName(a.site, b.site);
}

/** @param {Display} display */
export function keyOf(display) {
  return `${display.site}/${display.display}`;
}

export class Fleet {
  /** @param {() => void} changed */
  constructor(changed) {
    this.changed = changed;
    /** @type {Map<string, Site>} an entry is replaced whenever the site changes */
    this.sites = new Map();
    /** @type {Map<string, Display>} likewise, by "site/display", and in order of name */
    this.displays = new Map();
    /** @type {Connection} */
    this.connection = 'starting';
    this.brokerError = '';
    /** why sites may be missing, if they may */
    this.missing = '';
    this.readOnly = true;
    this.cursor = '';
    this.liveAt = 0;
    /** @type {(value?: unknown) => void} asks again at once */
    this.hurry = () => undefined;
  }

  get connected() {
    return this.connection === 'live';
  }

  /** @param {Connection} connection */
  become(connection) {
    if (connection === this.connection) return;
    this.connection = connection;
    this.changed();
  }

  /** @param {Changes} changes */
  apply(changes) {
    if (changes.reset) {
      this.sites.clear();
      this.displays.clear();
    }
    for (const site of changes.sites) this.sites.set(site.site, site);
    for (const display of changes.displays) this.displays.set(keyOf(display), display);
    this.cursor = changes.cursor;
    this.readOnly = changes.read_only;
    this.brokerError = changes.broker_error ?? '';
    this.missing = changes.missing ?? '';
  }

  /** Sorting by name is the slowest step, so it is done only when displays come or go. */
  sort() {
    const sorted = [...this.displays.values()].sort(bySiteAndName);
    this.displays = new Map(sorted.map((display) => [keyOf(display), display]));
  }

  async catchUp() {
    const warningsBefore = this.brokerError + this.missing;
    /** @type {Changes[]} applied together, so that no page ever counts half a fleet */
    const batches = [];
    let latest;
    do {
      const cursor = batches[batches.length - 1]?.cursor ?? this.cursor;
      latest = /** @type {Changes} */ (
        await api(`fleet${query({ cursor })}`, { timeout: TIMEOUT_MS }));
      batches.push(latest);
    } while (latest.more);
    const countBefore = this.displays.size;
    batches.forEach((changes) => this.apply(changes));
    if (this.displays.size !== countBefore || batches.some((batch) => batch.reset)) this.sort();
    if (latest.broker === 'live') this.liveAt = Date.now();
    const news = batches.some(({ reset, sites, displays }) => reset || sites[0] || displays[0]);
    if (latest.broker !== this.connection) this.become(latest.broker);
    else if (news || warningsBefore !== this.brokerError + this.missing) this.changed();
  }

  /** A hidden tab or a sleeping laptop stops the timers, and what it last drew has aged. */
  doubtIfAged() {
    if (this.connected && Date.now() - this.liveAt > POLL_MS + TIMEOUT_MS) this.become('paused');
  }

  async follow() {
    document.addEventListener('visibilitychange', () => {
      this.doubtIfAged();
      this.hurry();
    });
    for (;;) {
      this.doubtIfAged();
      try {
        await this.catchUp();
      } catch (error) {
        if (!(error instanceof ApiError)) console.error(error);
        const refused = error instanceof ApiError && error.code === 'unauthorized';
        this.become(refused ? 'signed_out' : 'console_lost');
      }
      await new Promise((resolve) => {
        this.hurry = resolve;
        if (this.connection !== 'signed_out') pause(POLL_MS).then(resolve);
      });
    }
  }
}

/** The full documents of one site or display, fetched again whenever its entry changes. */
export class Detail {
  /**
   * @param {string} path
   * @param {() => void} arrived
   */
  constructor(path, arrived) {
    this.path = path;
    this.arrived = arrived;
    /** @type {Fields | null} */
    this.data = null;
    /** @type {unknown} */
    this.wanted = undefined;
    /** @type {unknown} the entry that `data` belongs to */
    this.held = undefined;
    this.busy = false;
    this.trusted = false;
  }

  /**
   * @param {unknown} entry
   * @param {boolean} connected after a gap, `data` isn't trusted until it is `entry`'s again
   * @param {HTMLElement} page retries end when this leaves the document
   */
  async track(entry, connected, page) {
    this.wanted = entry;
    this.trusted = connected && (this.trusted || entry === this.held);
    if (this.busy) return;
    this.busy = true;
    while (this.wanted && this.wanted !== this.held && page.isConnected) {
      const asked = this.wanted;
      const data = await api(this.path).catch(() => null);
      if (data) Object.assign(this, { data, held: asked });
      this.trusted = Boolean(data);
      this.arrived();
      if (!data) await pause(POLL_MS);
    }
    this.busy = false;
  }
}
