// An editor for each type of property. None knows any dialect: all come from a display's info.

import { button, el, field, fill } from './dom.js';
import { fields, formatValue, humanize, list, text } from './format.js';

const DAYS = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'];
const MOST_BUTTONS = 3;

/**
 * A form that follows the display until the user touches it, and again once it has been sent or
 * abandoned. Nothing is sent before Set, so arrowing through a list doesn't switch a screen.
 * @param {{inputs: HTMLElement[], read: () => unknown, write: (value: unknown) => void}} parts
 * @param {Property} property
 * @param {Submit} submit
 * @returns {Editor}
 */
function draftForm({ inputs, read, write }, property, submit) {
  /** @type {unknown} */
  let actual = null;
  let edits = 0;
  const verb = property.kind === 'action' ? 'Send' : 'Set';
  const form = el('form', { class: 'editor' }, ...inputs,
    el('button', { 'aria-label': `${verb} ${property.label}` }, verb));
  const follow = () => {
    edits = 0;
    form.classList.remove('edited');
    write(actual);
  };
  for (const type of ['input', 'change']) {
    form.addEventListener(type, () => {
      edits += 1;
      form.classList.add('edited');
    });
  }
  form.addEventListener('keydown', (event) => {
    if (event.key === 'Escape') follow();
  });
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    const sent = edits;
    await submit(read());
    if (edits === sent) follow();
  });
  write(actual);
  return {
    element: form,
    show(value) {
      if (text(value) === text(actual)) return;
      actual = value;
      if (edits === 0) write(value);
    },
  };
}

/**
 * @param {Property} property
 * @param {unknown[]} values
 * @param {Submit} submit
 * @returns {Editor}
 */
function buttonRow(property, values, submit) {
  const buttons = values.map((value) => button(formatValue(value, property), () => submit(value),
    { 'data-value': text(value) }));
  return {
    element: el('div', { class: 'segments', role: 'group', 'aria-label': property.label },
      ...buttons),
    show(value) {
      if (property.kind === 'action') return;
      buttons.forEach((one, i) => one.setAttribute('aria-pressed', String(values[i] === value)));
    },
  };
}

/**
 * @param {Property} property
 * @param {string} label
 */
function choiceList(property, label) {
  const select = el('select', { required: true, 'aria-label': label });
  fill(select, el('option', { value: '', disabled: true }, 'Choose…'), ...property.values.map(
    (value) => el('option', { value }, formatValue(value, property))));
  return {
    inputs: [select],
    read: () => property.values[select.selectedIndex - 1],
    write: (/** @type {unknown} */ value) => {
      select.selectedIndex = property.values.findIndex((known) => known === value) + 1;
    },
  };
}

/** @param {Property} property */
function numberInputs({ label, min, max, kind }) {
  const box = el('input', { type: 'number', min, max, required: true, 'aria-label': label });
  const slider = el('input', { type: 'range', min, max, tabindex: -1, 'aria-hidden': 'true' });
  slider.addEventListener('input', () => { box.value = slider.value; });
  box.addEventListener('input', () => { slider.value = box.value; });
  const slides = kind === 'setting' && min !== undefined && max !== undefined && max - min >= 10;
  return {
    inputs: slides ? [slider, box] : [box],
    read: () => box.valueAsNumber,
    write: (/** @type {unknown} */ value) => {
      box.value = typeof value === 'number' ? String(value) : '';
      slider.value = box.value || String(min);
    },
  };
}

/** @param {Property} property */
function textInput({ label }) {
  const box = el('input', { type: 'text', 'aria-label': label });
  return {
    inputs: [box],
    read: () => box.value,
    write: (/** @type {unknown} */ value) => { box.value = text(value); },
  };
}

/** @param {Property} property */
function scheduleInputs(property) {
  const [enabled, once, ...days] = ['enabled', 'once', ...DAYS].map(
    (name) => el('input', { type: 'checkbox', name }));
  const [start, end] = ['start', 'end'].map((name) => el('input', { type: 'time', name }));
  const input = choiceList(property, 'Input');
  /** @param {HTMLInputElement[]} boxes */
  const ticks = (boxes) => el('div', { class: 'ticks' },
    ...boxes.map((box) => el('label', {}, box, humanize(box.name))));
  return {
    inputs: [el('fieldset', { class: 'schedule', 'aria-label': property.label },
      field('Start', start), field('End', end), field('Input', input.inputs[0]),
      ticks(days), ticks([enabled, once]))],
    read: () => ({
      enabled: enabled.checked,
      start: start.value || null,
      end: end.value || null,
      input: input.read(),
      days: DAYS.filter((_, i) => days[i].checked),
      once: once.checked,
    }),
    write: (/** @type {unknown} */ value) => {
      const page = fields(value);
      enabled.checked = page.enabled === true;
      once.checked = page.once === true;
      start.value = text(page.start);
      end.value = text(page.end);
      input.write(page.input);
      days.forEach((day) => { day.checked = list(page.days).includes(day.name); });
    },
  };
}

/**
 * A type from a later release is offered as text, which the agent reads as people type it.
 * @param {Property} property
 * @param {Submit} submit
 * @returns {Editor}
 */
export function editorFor(property, submit) {
  const { type, values, label } = property;
  if (type === 'trigger') {
    const element = button('Run', () => submit(true), { 'aria-label': `Run ${label}` });
    return { element, show: () => undefined };
  }
  if (type === 'boolean') return buttonRow(property, [true, false], submit);
  if (type === 'schedule') return draftForm(scheduleInputs(property), property, submit);
  if (values.length > MOST_BUTTONS) return draftForm(choiceList(property, label), property, submit);
  if (values.length > 0) return buttonRow(property, values, submit);
  return draftForm((type === 'integer' ? numberInputs : textInput)(property), property, submit);
}
