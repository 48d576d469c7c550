// Builds the page from nodes. Data only ever becomes a text node or an attribute's value.

const LONG_WORD = /\S{16}/;

/** @typedef {Record<string, string | number | boolean | undefined>} Attributes */

/**
 * @template {Element} T
 * @param {T} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {T}
 */
function assemble(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) {
      element.setAttribute(name, value === true ? '' : String(value));
    }
  }
  for (const child of children) {
    if (child) element.append(child);
  }
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {...Child} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function el(tag, attributes = {}, ...children) {
  return assemble(document.createElement(tag), attributes, children);
}

/**
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {...Child} children
 * @returns {SVGElement}
 */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  return assemble(element, attributes, children);
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @param {Child} label
 * @param {() => unknown} action
 * @param {Attributes} attributes
 */
export function button(label, action, attributes = {}) {
  const element = el('button', { type: 'button', ...attributes }, label);
  element.addEventListener('click', action);
  return element;
}

/**
 * Replaces the children of `parent`, unless the new ones are equal to them. So unchanged text
 * stays selected, and a screen reader doesn't repeat it.
 * @param {Element} parent
 * @param {...Child} children
 */
export function fill(parent, ...children) {
  const fresh = [...el('div', {}, ...children).childNodes];
  const old = parent.childNodes;
  if (fresh.length === old.length && fresh.every((node, i) => node.isEqualNode(old[i]))) return;
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  parent.replaceChildren(...fresh);
  if (focused instanceof HTMLAnchorElement) {
    const twin = [...parent.querySelectorAll('a')].find((link) => link.href === focused.href);
    twin?.focus({ preventScroll: true });
  }
}

/**
 * Replaces a list's options and keeps its choice. An open list is left alone.
 * @param {HTMLSelectElement} select
 * @param {string} anything the label of the empty choice
 * @param {string[]} values
 * @param {string} chosen
 * @param {(value: string) => string} label
 */
export function setOptions(select, anything, values, chosen, label = (value) => value) {
  if (document.activeElement === select) return;
  const all = chosen && !values.includes(chosen) ? [chosen, ...values] : values;
  fill(select, el('option', { value: '' }, anything),
    ...all.map((value) => el('option', { value }, label(value))));
  select.value = chosen;
}

/**
 * @param {string} title
 * @param {...Child} children
 */
export function card(title, ...children) {
  return el('section', { class: 'card', 'aria-label': title }, el('h2', {}, title), ...children);
}

/**
 * @param {string} label
 * @param {HTMLElement} input
 */
export function field(label, input) {
  return el('label', { class: 'field' }, el('span', {}, label), input);
}

/** @param {[string, Child][]} pairs */
export function facts(pairs) {
  return el('dl', { class: 'facts' }, ...pairs.map(([name, value]) => {
    const description = el('dd', {}, value);
    const long = LONG_WORD.test(description.textContent);
    return el('div', { class: long && 'long' }, el('dt', {}, name), description);
  }));
}

/** @param {string} message */
export function note(message) {
  return el('p', { class: 'note' }, message);
}

/** Previous and next, for a list that keeps only one page in the document. */
export class Pager {
  /**
   * @param {number} size
   * @param {() => unknown} turned
   */
  constructor(size, turned) {
    this.size = size;
    this.offset = 0;
    /** @param {number} pages */
    const turn = (pages) => () => {
      this.offset = Math.max(0, this.offset + pages * size);
      turned();
    };
    this.previous = button('Previous', turn(-1));
    this.next = button('Next', turn(1));
    this.range = el('span');
    this.element = el('div', { class: 'pager', hidden: true },
      this.range, this.previous, this.next);
  }

  /** @param {number} total */
  show(total) {
    const lastPage = Math.max(0, Math.ceil(total / this.size) - 1);
    this.offset = Math.min(this.offset, lastPage * this.size);
    const end = Math.min(total, this.offset + this.size);
    const [from, to, all] = [this.offset + 1, end, total].map((n) => n.toLocaleString('en'));
    fill(this.range, `${from}–${to} of ${all}`);
    this.previous.setAttribute('aria-disabled', String(this.offset === 0));
    this.next.setAttribute('aria-disabled', String(end === total));
    this.element.hidden = total <= this.size;
  }

  /**
   * @template T
   * @param {T[]} items
   */
  slice(items) {
    this.show(items.length);
    return items.slice(this.offset, this.offset + this.size);
  }
}

/**
 * Asks in a modal dialog, whose safe answer has the focus.
 * @param {string} question
 * @param {string[]} details
 * @param {string} verb
 * @returns {Promise<boolean>}
 */
export function confirmed(question, details, verb) {
  const dialog = el('dialog', { 'aria-labelledby': 'question' },
    el('h2', { id: 'question' }, question), ...details.map((line) => el('p', {}, line)));
  dialog.append(el('div', { class: 'buttons' },
    button('Cancel', () => dialog.close(), { autofocus: true }),
    button(verb, () => dialog.close('yes'), { class: 'primary' })));
  byId('page').append(dialog);
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener('close', () => {
    dialog.remove();
    resolve(dialog.returnValue === 'yes');
  }));
}
