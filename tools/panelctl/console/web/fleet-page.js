// The whole fleet: counts, filters, and displays and sites with problems first.

import { pathOf, query } from './api.js';
import { badge, icon, siteBadge } from './badges.js';
import { DisplayTable } from './display-table.js';
import { button, card, el, field, fill, Pager, setOptions } from './dom.js';
import { byName, capitalize, formatNumber, humanize, plural } from './format.js';

/** @typedef {import('./fleet.js').Fleet} Fleet */
/** @typedef {Record<'search' | 'site' | 'group' | 'alert' | 'status', string>} Filters */

/** @type {[string, import('./badges.js').Tone][]} */
const TILES = [['on', 'good'], ['answering', 'alive'], ['standby', 'rest'], ['alerting', 'warn'],
  ['unreachable', 'bad'], ['unknown', 'unknown']];
const SHOWN_IF_ANY = ['answering', 'unknown'];

/**
 * In any letter case, as a command reaches it.
 * @param {Display} display
 * @param {string} group
 */
export function isInGroup(display, group) {
  return ['all', ...display.groups].some((name) => name.toLowerCase() === group.toLowerCase());
}

/** @param {Filters} filters */
function matcher({ search, site, group, alert, status }) {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  /** @param {Display} display */
  const found = (display) => {
    const haystack = [`${display.site}/${display.display}`, display.model, display.input,
      ...display.groups, ...display.alerts].join(' ').toLowerCase();
    return words.every((word) => haystack.includes(word));
  };
  return (/** @type {Display} */ display) => (!site || display.site === site)
    && (!group || isInGroup(display, group)) && (!alert || display.alerts.includes(alert))
    && (!status || display.status === status) && (words.length === 0 || found(display));
}

/**
 * @param {Display[]} displays
 * @param {'groups' | 'alerts'} name
 */
export function distinct(displays, name) {
  /** @type {Set<string>} */
  const found = new Set();
  for (const display of displays) display[name].forEach((value) => found.add(value));
  return [...found].sort(byName);
}

/**
 * @param {Filters} filters
 * @param {() => void} changed
 */
function statusTiles(filters, changed) {
  const tiles = TILES.map(([status, tone]) => {
    const [count, remark] = [el('strong'), el('small')];
    const element = button(el('span', {}, icon(tone), humanize(status)), () => {
      filters.status = filters.status === status ? '' : status;
      changed();
    }, { class: `tile ${tone}`, 'data-count': status });
    element.append(count, remark);
    return { status, count, remark, element };
  });
  /**
   * @param {Display[]} displays
   * @param {boolean} connected
   */
  const show = (displays, connected) => tiles.forEach(({ status, count, remark, element }) => {
    const members = displays.filter((display) => display.status === status);
    const total = members.length;
    const doubtful = members.filter((display) => display.unconfirmed).length;
    fill(remark, connected && doubtful > 0 && `${doubtful.toLocaleString('en')} unconfirmed`,
      status === 'answering' && 'power unknown');
    fill(count, connected ? total.toLocaleString('en') : '–');
    element.classList.toggle('zero', total === 0 || !connected);
    element.setAttribute('aria-pressed', String(filters.status === status));
    element.hidden = SHOWN_IF_ANY.includes(status) && total === 0 && filters.status !== status;
  });
  return { element: el('div', { class: 'tiles' }, ...tiles.map((tile) => tile.element)), show };
}

/**
 * @param {Fleet} fleet
 * @param {Filters} filters
 * @param {() => void} changed
 */
function filterBar(fleet, filters, changed) {
  const inputs = {
    search: el('input', { type: 'search', name: 'search', value: filters.search,
      placeholder: 'Site, display, model…' }),
    site: el('select', { name: 'site' }),
    group: el('select', { name: 'group' }),
    alert: el('select', { name: 'alert' }),
  };
  const element = el('div', { class: 'filters', role: 'search' });
  for (const [name, input] of Object.entries(inputs)) {
    element.append(field(humanize(name), input));
    input.addEventListener(name === 'search' ? 'input' : 'change', () => {
      Object.assign(filters, { [name]: input.value });
      changed();
    });
  }
  /** @param {Display[]} displays */
  const show = (displays) => {
    setOptions(inputs.site, 'All sites', [...fleet.sites.keys()].sort(byName), filters.site);
    setOptions(inputs.group, 'All groups', distinct(displays, 'groups'), filters.group);
    const labels = new Map(displays.flatMap((display) => display.alert_details)
      .map(({ alert, label }) => [alert, label]));
    setOptions(inputs.alert, 'No filter', distinct(displays, 'alerts'), filters.alert,
      (alert) => labels.get(alert) ?? humanize(alert));
  };
  return { element, show };
}

/**
 * Sites with their tallies, the worst first.
 * @param {Fleet} fleet
 */
function rankSites(fleet) {
  const tallies = new Map([...fleet.sites].map(
    ([name, site]) => [name, { site, displays: 0, alerting: 0, unreachable: 0, faulty: 0 }]));
  for (const display of fleet.displays.values()) {
    const tally = tallies.get(display.site);
    if (!tally) continue;
    tally.displays += 1;
    tally.alerting += Number(display.status === 'alerting');
    tally.unreachable += Number(display.status === 'unreachable');
    tally.faulty += Number(!!display.problem);
  }
  const ranked = [...tallies.values()].map((tally) => (
    { ...tally, trouble: tally.faulty + Number(!!tally.site.problem) }));
  return ranked.sort((a, b) => Number(a.site.online) - Number(b.site.online)
    || b.trouble - a.trouble || byName(a.site.site, b.site.site));
}

/**
 * @param {ReturnType<typeof rankSites>[number]} tally
 * @param {boolean} connected
 */
function siteItem({ site, displays, alerting, unreachable, faulty, trouble }, connected) {
  const others = faulty - alerting - unreachable;
  const troubled = connected && site.online && trouble > 0;
  const badges = troubled ? [
    alerting > 0 && badge('warn', `${alerting} alerting`),
    unreachable > 0 && badge('bad', `${unreachable} unreachable`),
    others > 0 && badge('warn', `${others} with a problem`),
  ] : [siteBadge(site, connected)];
  return el('li', { 'data-site': site.site },
    el('div', {}, el('a', { href: `#/${pathOf(site.site)}` }, site.site),
      el('small', {}, plural(displays, 'display'))),
    el('div', { class: 'marks' }, ...badges),
    troubled && site.problem && el('p', {}, badge('warn', capitalize(site.problem))));
}

/**
 * @param {Fleet} fleet
 * @param {URLSearchParams} parameters
 * @returns {Page}
 */
export function fleetPage(fleet, parameters) {
  const [search, site, group, alert, status] = ['search', 'site', 'group', 'alert', 'status']
    .map((name) => parameters.get(name) ?? '');
  const filters = { search, site, group, alert, status };
  const table = new DisplayTable();
  const sites = el('ul', { class: 'sites' });
  const sitePager = new Pager(15, update);
  const summary = el('p', { id: 'summary' });
  const tiles = statusTiles(filters, filtered);
  const bar = filterBar(fleet, filters, filtered);

  function filtered() {
    history.replaceState(null, '', `#/${query(filters)}`);
    table.pager.offset = 0;
    update();
  }

  function update() {
    const all = [...fleet.displays.values()];
    const shown = all.filter(matcher(filters));
    const narrowed = Object.values(filters).some(Boolean);
    const away = [...fleet.sites.values()].filter(({ online }) => !online);
    const silent = away.filter((each) => each.status === 'silent').length;
    const absences = Object.entries({ offline: away.length - silent, silent })
      .filter(([, count]) => count > 0).map(([word, count]) => `${formatNumber(count)} ${word}`);
    fill(summary, `${plural(all.length, 'display')} at ${plural(fleet.sites.size, 'site')}`,
      fleet.connected && away.length > 0 && ` (${absences.join(', ')})`,
      narrowed && ` · ${shown.length.toLocaleString('en')} shown · `,
      narrowed && el('a', { href: '#/' }, 'Clear filters'));
    tiles.show(all, fleet.connected);
    bar.show(all);
    table.show(shown, fleet.connected, all.length ? 'No display matches.'
      : 'No displays yet. They appear here as soon as an agent connects to this broker.');
    const involved = new Set(shown.map((display) => display.site));
    const ranked = rankSites(fleet).filter((tally) => !narrowed || involved.has(tally.site.site));
    fill(sites, ...sitePager.slice(ranked).map((tally) => siteItem(tally, fleet.connected)));
  }

  const element = el('div', {}, el('header', { class: 'title' }, el('h1', {}, 'Fleet'), summary),
    tiles.element, el('div', { class: 'columns' },
      card('Displays', bar.element, table.element), card('Sites', sites, sitePager.element)));
  return { title: 'Fleet', element, update };
}
