// The console's HTTP routes. Paths are relative, so that a proxy may serve it from a folder.

import { fields, text } from './format.js';

export class ApiError extends Error {
  /**
   * @param {number} status 0 if the console didn't answer
   * @param {string} message
   * @param {string} [code]
   */
  constructor(status, message, code) {
    super(message);
    this.status = status;
    this.code = code;
  }
}

/**
 * @param {string} path
 * @param {{method?: string, body?: unknown, token?: string, timeout?: number}} options
 * @returns {Promise<any>}
 */
export async function api(path, { method = 'GET', body, token, timeout = 15000 } = {}) {
  // Authorization is left to the browser, which may need it for a proxy's password.
  const headers = new Headers({ 'X-Paneld-Page': '1' });
  if (body) headers.set('Content-Type', 'application/json');
  if (token) headers.set('X-Paneld-Token', token);
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), timeout);
  let response;
  let answer;
  try {
    // The base isn't the page's whole address, because fetch refuses one that holds a password.
    response = await fetch(new URL(`api/${path}`, location.origin + location.pathname),
      { method, headers, body: JSON.stringify(body), signal: abort.signal });
    answer = await response.json();
  } catch {
    throw new ApiError(0, 'The console did not answer');
  } finally {
    clearTimeout(timer);
  }
  if (response.ok) return answer;
  const { code, message } = fields(answer.error);
  throw new ApiError(response.status, text(message), text(code));
}

/** @param {Record<string, string | undefined>} parameters those that are empty are left out */
export function query(parameters) {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(parameters)) {
    if (value) search.set(name, value);
  }
  return search.toString() ? `?${search}` : '';
}

/**
 * Where a site or a display is, both among the pages and in the API.
 * @param {string} site
 * @param {string} [display]
 */
export function pathOf(site, display) {
  const path = `sites/${encodeURIComponent(site)}`;
  return display ? `${path}/displays/${encodeURIComponent(display)}` : path;
}

/** @param {number} duration in milliseconds */
export function pause(duration) {
  return new Promise((resolve) => setTimeout(resolve, duration));
}
