// One site: its displays, the health of its links and agent, and its policy.

import { pathOf, query } from './api.js';
import { badge, siteBadge } from './badges.js';
import { DisplayTable } from './display-table.js';
import { card, el, facts, fill, note } from './dom.js';
import { distinct } from './fleet-page.js';
import { Detail } from './fleet.js';
import {
  capitalize, fields, formatBytes, formatDuration, formatNumber, formatTime, formatValue, humanize,
  list, text,
} from './format.js';

const MOST_ITEMS = 1024;

/**
 * @param {unknown} state
 * @param {string} healthy
 * @param {boolean} live
 */
function stateBadge(state, healthy, live) {
  if (!text(state)) return badge('unknown', 'Unknown');
  if (!live) return badge('unknown', `Was ${text(state)}`);
  return badge(state === healthy ? 'good' : 'bad', humanize(state));
}

/** @param {unknown} error */
function errorLine(error) {
  return text(error) && el('p', { class: 'problem' }, text(error));
}

/**
 * A link that is down isn't red unless the console calls that a problem.
 * @param {unknown} state
 * @param {unknown} problem
 * @param {boolean} live
 */
function linkBadge(state, problem, live) {
  if (!live || !text(state)) return stateBadge(state, 'up', live);
  if (problem) return badge('bad', state === 'up' ? 'Failing' : humanize(state));
  return badge(state === 'up' ? 'good' : 'rest', humanize(state));
}

/**
 * @param {Fields} link
 * @param {Fields[]} problems the problems that the console found with the site's links
 * @param {boolean} live
 */
function linkItem(link, problems, live) {
  const problem = problems.find((each) => each.link === link.link)?.problem;
  return el('div', { class: 'link' },
    el('h3', {}, el('code', {}, text(link.link)), linkBadge(link.state, problem, live)),
    errorLine(link.error ?? problem), note(list(link.displays).map(text).join(', ')),
    facts([
      ['Requests', formatNumber(link.requests)], ['Timeouts', formatNumber(link.timeouts)],
      ['Errors', formatNumber(link.errors)], ['Noise', formatBytes(link.noise_bytes)],
      ['Reconnects', formatNumber(link.reconnects)],
      ['Commands waiting', formatNumber(link.waiting)],
      ['Poll cycle', formatDuration(link.poll_cycle_ms)],
      ['Last cycle', formatDuration(link.last_cycle_ms)],
      ['Worst lateness', formatDuration(link.worst_lateness_ms)],
    ]));
}

/**
 * @param {unknown} version
 * @param {Fields} health
 * @param {boolean} live
 */
function agentFacts(version, health, live) {
  const storage = fields(health.storage);
  const uptime = typeof health.uptime_s === 'number' ? health.uptime_s * 1000 : null;
  return [facts([
    ['Reported', formatTime(health.time)], ['Version', text(version) || '–'],
    ['Running for', formatDuration(uptime)], ['Memory', formatBytes(health.memory_bytes)],
    ['Storage', stateBadge(storage.state, 'ok', live)],
    ['Database', formatBytes(storage.size_bytes)],
    ['Backlog', formatNumber(health.backlog)], ['Dropped records', formatNumber(health.dropped)],
  ]), errorLine(storage.error),
  health.clock_trusted === false && errorLine('The clock at this site is not set.')];
}

/** @param {unknown} settings */
function settingWords(settings) {
  return Object.entries(fields(settings))
    .map(([name, value]) => `${humanize(name)}: ${formatValue(value)}`).join(', ');
}

/** @param {Fields} rule */
function ruleItem(rule) {
  const hours = rule.from || rule.to ? `${text(rule.from)}–${text(rule.to)}` : '';
  const when = [list(rule.days).map(humanize).join(' '), hours].filter(Boolean).join(', ');
  const whom = rule.display ? text(rule.display) : `Group ${text(rule.group) || 'all'}`;
  return el('li', {}, el('strong', {}, whom), el('small', {}, when || 'Always'),
    el('div', {}, settingWords(rule.keep)),
    settingWords(rule.otherwise) && el('div', {}, `Otherwise, ${settingWords(rule.otherwise)}`));
}

/** @param {unknown} published */
function policyView(published) {
  if (!published) return [note('The site has not published its policy.')];
  const policy = fields(published);
  const rules = list(policy.rules).slice(0, MOST_ITEMS);
  const source = policy.source === 'mqtt' ? 'Sent over MQTT' : 'From the configuration file';
  return [
    errorLine(policy.error && `The last rules offered were refused: ${text(policy.error)}`),
    ...list(policy.warnings).slice(0, MOST_ITEMS).map(text).map(capitalize).map(errorLine),
    note(rules.length ? `${source}. A later rule wins.` : 'No rules are in force.'),
    el('ol', { class: 'rules' }, ...rules.map((rule) => ruleItem(fields(rule)))),
  ];
}

/**
 * @param {import('./fleet.js').Fleet} fleet
 * @param {string} name
 * @returns {Page}
 */
export function sitePage(fleet, name) {
  const table = new DisplayTable();
  const status = el('div', { class: 'marks', id: 'status' });
  const [groups, links, agent, policy] = [el('p'), el('div'), el('div'), el('div')];
  const problems = el('div', { id: 'problems' });
  const detail = new Detail(pathOf(name), update);
  const body = el('div', { class: 'columns' },
    el('div', {}, card('Displays', table.element, groups), card('Links', links)),
    el('div', {}, card('Agent', agent), card('Policy', policy)));
  const element = el('div', {}, el('header', { class: 'title' },
    el('h1', {}, el('a', { href: '#/' }, 'Fleet'), ' / ', name), status), problems, body);

  function update() {
    const site = fleet.sites.get(name);
    body.hidden = !site;
    fill(status, site ? siteBadge(site, fleet.connected) : note('The broker has no such site.'));
    fill(problems,
      ...(site && fleet.connected ? site.problems : []).map(capitalize).map(errorLine));
    detail.track(site, fleet.connected, element);
    const live = detail.trusted && detail.data?.online === true;
    const displays = [...fleet.displays.values()].filter((display) => display.site === name);
    table.show(displays, fleet.connected, 'This site has no displays.');
    groups.className = 'marks shortcuts';
    fill(groups, ...fleet.readOnly ? [] : ['Command a group:',
      ...['all', ...distinct(displays, 'groups')].map(
        (group) => el('a', { href: `#/groups${query({ site: name, group })}` }, group))]);
    if (!detail.data) return;
    const health = fields(detail.data.health);
    const caveat = () => !live && note('As last reported. These figures are not live.');
    const linkProblems = list(detail.data.link_problems).map(fields);
    fill(links, caveat(), !detail.data.health && note('The site has not reported its health.'),
      ...list(health.links).slice(0, MOST_ITEMS)
        .map((link) => linkItem(fields(link), linkProblems, live)));
    fill(agent, caveat(), ...agentFacts(detail.data.version, health, live),
      site?.note && note(`${capitalize(site.note)}.`));
    fill(policy, ...policyView(detail.data.policy));
  }

  return { title: name, element, update };
}
