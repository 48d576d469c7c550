// One command for a group, at a site or across the fleet, with a result for each display.

import { api, pathOf, query } from './api.js';
import { followCommand, resultBadge, resultView, sendCommand, unsentView } from './commands.js';
import { DisplayTable } from './display-table.js';
import { card, confirmed, el, field, fill, note, Pager, setOptions } from './dom.js';
import { editorFor } from './editors.js';
import { distinct, isInGroup } from './fleet-page.js';
import { byName, errorMessage, fields, formatValue, plural, text } from './format.js';
import { readProperties, TIERS } from './properties.js';

/** @typedef {{site: string, group: string}} Scope */

const RESULTS_PER_PAGE = 100;

/** @param {Result} outcome */
function resultItem(outcome) {
  const { site, display } = outcome;
  return el('li', {},
    el('a', { href: `#/${pathOf(site, display ?? undefined)}` },
      display ? `${site} / ${display}` : site),
    el('div', {}, ...resultView(outcome)));
}

/**
 * @param {Fields} command
 * @param {string} caption
 * @param {HTMLElement} place
 */
async function runGroupCommand(command, caption, place) {
  const counts = el('div', { class: 'marks', role: 'status' }, resultBadge('pending'));
  const items = el('ul', { class: 'results' });
  let id = '';
  /** @type {Pager} */
  const pager = new Pager(RESULTS_PER_PAGE, () => api(`commands/${id}?offset=${pager.offset}`)
    .then(show, (error) => fill(items, note(errorMessage(error)))));
  /** @param {Progress} progress */
  function show(progress) {
    id = progress.request_id;
    fill(counts, ...Object.entries(progress.counts).filter(([, count]) => count > 0)
      .map(([status, count]) => resultBadge(status, count)));
    fill(items, ...progress.results.map(resultItem));
    pager.show(progress.total);
  }
  place.replaceChildren(card('Results', note(caption), counts, items, pager.element));
  place.scrollIntoView({ block: 'nearest' });
  try {
    await followCommand(await sendCommand(command), counts, show, () => pager.offset);
  } catch (error) {
    fill(counts, ...unsentView(error));
  }
}

/**
 * Counts the displays again, asks the user, and sends only if that count still holds.
 * @param {Scope} scope
 * @param {Property} property
 * @param {unknown} value
 * @param {HTMLElement} place
 */
async function confirmAndSend({ site, group }, property, value, place) {
  const target = await api(`groups/${encodeURIComponent(group)}${query({ site })}`);
  const what = property.type === 'trigger' ? property.label
    : `${property.label}: ${formatValue(value, property)}`;
  const whom = `${group === 'all' ? 'Every display' : `Group ${group}`} at `
    + `${site || plural(target.sites, 'site')}`;
  const offering = fields(fields(target.properties)[property.name]).count ?? 0;
  const lacking = target.displays - Number(offering);
  const details = [what, `${whom}.`,
    target.unreachable ? `Unreachable now, and may not answer: ${target.unreachable}.` : '',
    lacking ? `Without this control, and will refuse it: ${lacking}.` : ''].filter(Boolean);
  const displays = plural(target.displays, 'display');
  if (!await confirmed(`Send this to ${displays}?`, details, `Send to ${displays}`)) return;
  runGroupCommand(
    { site: site || undefined, group, expect: target.displays, set: { [property.name]: value } },
    `${what} · ${whom}`, place);
}

/**
 * The choice of a control that the group's displays offer, and its editor.
 * @param {Scope} scope
 * @param {HTMLElement} results
 */
function commandForm(scope, results) {
  const choice = el('select', { name: 'property' });
  const place = el('div', { id: 'group-editor' });
  /** @type {Property[]} */
  let properties = [];
  /** @param {unknown} error */
  const failed = (error) => fill(results,
    card('Results', note(`Not sent: ${errorMessage(error)}`)));
  const choose = () => {
    const property = properties.find(({ name }) => name === choice.value);
    place.replaceChildren(property ? editorFor(property,
      (value) => confirmAndSend(scope, property, value, results).catch(failed)).element : '');
  };
  choice.addEventListener('change', choose);

  /** @param {unknown} published */
  function show(published) {
    const fresh = readProperties(published);
    if (text(fresh) === text(properties)) return;
    properties = fresh;
    const before = choice.value;
    fill(choice, ...TIERS.map(([tier, label]) => el('optgroup', { label },
      ...properties.filter((property) => property.tier === tier)
        .map((property) => el('option', { value: property.name }, property.label)))));
    if (properties.some(({ name }) => name === before)) choice.value = before;
    choose();
  }
  return { element: el('fieldset', { class: 'order' }, field('Control', choice), place), show };
}

/**
 * @param {import('./fleet.js').Fleet} fleet
 * @param {URLSearchParams} parameters
 * @returns {Page}
 */
export function groupPage(fleet, parameters) {
  const scope = { site: parameters.get('site') ?? '', group: parameters.get('group') ?? 'all' };
  const [sites, groups] = ['site', 'group'].map((name) => el('select', { name }));
  const table = new DisplayTable();
  const summary = el('p', { id: 'summary' });
  const results = el('div', { id: 'results' });
  const form = commandForm(scope, results);
  let described = '';

  /** @param {string} members what the controls on offer depend on */
  async function describe(members) {
    if (members === described || fleet.readOnly || !fleet.connected) return;
    described = members;
    const path = `groups/${encodeURIComponent(scope.group)}${query({ site: scope.site })}`;
    const target = await api(path).catch(() => null);
    if (members !== described) return;
    if (target) form.show(target.properties);
    else described = '';
  }

  function update() {
    const here = [...fleet.displays.values()].filter((d) => !scope.site || d.site === scope.site);
    const members = here.filter((d) => isInGroup(d, scope.group));
    setOptions(sites, 'All sites', [...fleet.sites.keys()].sort(byName), scope.site);
    setOptions(groups, 'All displays', distinct(here, 'groups'),
      scope.group === 'all' ? '' : scope.group);
    fill(summary, `${plural(members.length, 'display')} chosen`);
    table.show(members, fleet.connected, 'No display is in this group.');
    form.element.disabled = !fleet.connected || members.length === 0;
    // A site lists a new display before it describes it, and describes it before it is known.
    describe(text([scope, members.length, members.filter((d) => d.status === 'unknown').length]));
  }

  for (const select of [sites, groups]) {
    select.addEventListener('change', () => {
      Object.assign(scope, { site: sites.value, group: groups.value || 'all' });
      history.replaceState(null, '', `#/groups${query(scope)}`);
      update();
    });
  }
  const element = el('div', {}, el('header', { class: 'title' }, el('h1', {}, 'Groups'), summary),
    card(fleet.readOnly ? 'Group' : 'Command', el('div', { class: 'order' },
      field('Site', sites), field('Group', groups), !fleet.readOnly && form.element)),
    results, card('Displays', table.element));
  return { title: 'Groups', element, update };
}
