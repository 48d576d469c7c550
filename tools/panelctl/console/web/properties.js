// Reads the `properties` of a display's info, which may hold anything.

import { fields, humanize, list, text } from './format.js';

const MOST = 256;

/** @type {[string, string][]} */
export const TIERS = [['everyday', 'Controls'], ['setup', 'Set-up'], ['obscure', 'Advanced']];

/** @param {unknown} value */
function bound(value) {
  return typeof value === 'number' ? value : undefined;
}

/**
 * @param {unknown} published
 * @returns {Property[]}
 */
export function readProperties(published) {
  return Object.entries(fields(published)).slice(0, MOST).map(([name, description]) => {
    const row = fields(description);
    return {
      name,
      label: text(row.label) || humanize(name),
      kind: text(row.kind),
      type: text(row.type),
      tier: TIERS.some(([tier]) => tier === row.tier) ? text(row.tier) : 'obscure',
      unit: text(row.unit),
      writable: row.access === 'write' || row.access === 'read_write',
      service: row.service === true,
      min: bound(row.min),
      max: bound(row.max),
      values: list(row.values).slice(0, MOST)
        .map((value) => (typeof value === 'number' ? value : text(value))),
    };
  });
}
