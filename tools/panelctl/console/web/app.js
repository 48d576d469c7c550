// Signing in, the connection's banner, and the choice of page.

import { api } from './api.js';
import { badge, icon } from './badges.js';
import { displayPage } from './display-page.js';
import { byId, card, el, field, fill, note } from './dom.js';
import { fleetPage } from './fleet-page.js';
import { Fleet } from './fleet.js';
import { capitalize, errorMessage, formatTime } from './format.js';
import { groupPage } from './group-page.js';
import { sitePage } from './site-page.js';

/** @type {Record<Connection, [import('./badges.js').Tone, string, string]>} */
const CONNECTIONS = {
  live: ['good', 'Live', ''],
  starting: ['wait', 'Connecting', ''],
  signed_out: ['rest', 'Signed out', ''],
  loading: ['wait', 'Not live', 'Reading the fleet from the broker.'],
  paused: ['wait', 'Not live', 'Catching up.'],
  lost: ['bad', 'Not live', 'The console has no connection to the broker, and keeps trying.'],
  console_lost: ['bad', 'Not live', 'This page has lost the console, and keeps trying.'],
};

/** @param {Fleet} fleet */
function showConnection(fleet) {
  const [tone, label, message] = CONNECTIONS[fleet.connection];
  const signedIn = !['signed_out', 'starting'].includes(fleet.connection);
  fill(byId('connection'), signedIn && fleet.readOnly && badge('rest', 'Read-only'),
    badge(tone, label));
  const age = fleet.liveAt
    ? ` Everything below is as last known, at ${formatTime(fleet.liveAt)}.` : '';
  fill(byId('banner'), message && el('p', { class: tone }, el('strong', {}, message), age,
    fleet.connection === 'lost' && el('small', {}, fleet.brokerError)),
  fleet.connected && fleet.missing && el('p', { class: 'wait' },
    el('strong', {}, 'This may not be the whole fleet.'),
    el('small', {}, capitalize(fleet.missing))));
  byId('sign-out').hidden = !signedIn;
}

/**
 * @param {(token: string) => void} signIn
 * @param {string} problem
 * @returns {Page}
 */
function signInPage(signIn, problem) {
  const token = el('input', { type: 'password', required: true, autocomplete: 'current-password' });
  const form = el('form', {}, field('Token', token), el('button', { class: 'primary' }, 'Sign in'));
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    signIn(token.value.trim());
  });
  const element = el('div', { class: 'sign-in' }, card('Sign in',
    note('Open the link that panelctl console printed, or enter the token from its token file.'),
    form, problem && el('p', { role: 'alert' }, badge('bad', problem))));
  return { title: 'Sign in', element, update: () => undefined };
}

/**
 * @param {Fleet} fleet
 * @returns {Page}
 */
function pageAtAddress(fleet) {
  const [path, search] = location.hash.slice(2).split('?');
  const [section, site, , display] = path.split('/');
  const parameters = new URLSearchParams(search);
  byId('nav-groups').setAttribute('aria-current', String(section === 'groups'));
  byId('nav-fleet').setAttribute('aria-current', String(section !== 'groups'));
  if (section === 'groups') return groupPage(fleet, parameters);
  if (section !== 'sites' || !site) return fleetPage(fleet, parameters);
  return display ? displayPage(fleet, site, display) : sitePage(fleet, site);
}

class App {
  constructor() {
    this.fleet = new Fleet(() => this.update());
    /** @type {Page | null} */
    this.page = null;
    this.builtFor = '';
    this.signInProblem = '';
  }

  update() {
    const { connection, readOnly, cursor } = this.fleet;
    showConnection(this.fleet);
    const signedOut = connection === 'signed_out';
    if (!signedOut && !cursor) return;
    const purpose = signedOut ? 'sign in' : `read-only ${readOnly}`;
    if (purpose !== this.builtFor) {
      this.builtFor = purpose;
      this.page = signedOut
        ? signInPage((token) => this.signIn(token), this.signInProblem) : pageAtAddress(this.fleet);
      document.title = `${this.page.title} · paneld`;
      byId('page').replaceChildren(this.page.element);
      if (signedOut) this.page.element.querySelector('input')?.focus();
    }
    this.page?.update();
  }

  /** @param {string} token */
  async signIn(token) {
    try {
      if (!/^[!-~]+$/.test(token)) throw new Error('That is not a token');
      await api('session', { method: 'POST', token });
      this.signInProblem = '';
      this.fleet.hurry();
    } catch (error) {
      this.signInProblem = errorMessage(error);
      this.builtFor = '';
      this.update();
    }
  }

  /** The link carries the token in its fragment, which a browser sends to nobody. */
  async takeToken() {
    const token = /^#token=(.*)$/.exec(location.hash)?.[1];
    if (token === undefined) return;
    history.replaceState(null, '', '#/');
    await this.signIn(token);
  }

  async navigated() {
    await this.takeToken();
    this.builtFor = '';
    this.update();
    window.scrollTo(0, 0);
    byId('page').focus({ preventScroll: true });
  }

  async start() {
    window.addEventListener('hashchange', () => this.navigated());
    byId('sign-out').append(icon('leave'));
    byId('sign-out').addEventListener('click', async () => {
      await api('session', { method: 'DELETE' }).catch(() => null);
      location.reload();
    });
    await this.takeToken();
    await this.fleet.follow();
  }
}

/** Follows the system's theme until the user chooses the other one. */
function offerThemes() {
  const system = matchMedia('(prefers-color-scheme: dark)');
  const systemTheme = () => (system.matches ? 'dark' : 'light');
  const root = document.documentElement;
  const show = () => { root.dataset.theme = localStorage.getItem('theme') ?? systemTheme(); };
  system.addEventListener('change', show);
  byId('theme').append(icon('theme'));
  byId('theme').addEventListener('click', () => {
    const theme = root.dataset.theme === 'dark' ? 'light' : 'dark';
    if (theme === systemTheme()) localStorage.removeItem('theme');
    else localStorage.setItem('theme', theme);
    show();
  });
  show();
}

new App().start();
offerThemes();
