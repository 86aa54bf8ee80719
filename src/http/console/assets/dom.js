// The only place where elements are made. A string is always text, never markup.

/** @typedef {Node | string | number | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: never) => unknown)>} Attributes */
/** @typedef {{value: string, label: string}} Choice */

const CLICK_MILLISECONDS = 100;
const LONGEST_TAP_MILLISECONDS = 1000;
let tapEnds = 0;
addEventListener('pointerdown', () => (tapEnds = performance.now() + LONGEST_TAP_MILLISECONDS));
addEventListener('pointerup', () => (tapEnds = performance.now() + CLICK_MILLISECONDS));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes A function listens to the event of its name.
 * @param {(Child | Child[])[]} children
 */
export function h(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {(Child | Child[])[]} children
 */
export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

/**
 * Replaces the content. The focus and the selection stay on the element with the same `data-key`.
 * @param {Element} container
 * @param {(Child | Child[])[]} children
 */
export function show(container, ...children) {
  const focused = container.contains(document.activeElement) ? document.activeElement : null;
  const key = focused?.getAttribute('data-key');
  const [start, end] = focused instanceof HTMLInputElement ? [focused.selectionStart, focused.selectionEnd] : [];
  container.replaceChildren();
  fill(container, {}, children);
  const successor = key ? find(container, key) : null;
  successor?.focus({ preventScroll: true });
  if (successor instanceof HTMLInputElement && typeof start === 'number') {
    successor.setSelectionRange(start, end ?? start);
  }
}

/**
 * The focus alone would leave a notice where it is if a part of it shows, even with its buttons under the tabs.
 * @param {HTMLElement} element
 */
export function reveal(element) {
  element.focus({ preventScroll: true });
  element.scrollIntoView({ block: 'nearest' });
}

/** A button that is drawn anew under a finger loses its tap, so a refresh waits for this. */
export async function pointerIsUp() {
  while (performance.now() < tapEnds) await new Promise((resolve) => setTimeout(resolve, CLICK_MILLISECONDS / 2));
}

/** @param {string} path */
export function icon(path) {
  return svg('svg', { class: 'icon', viewBox: '0 0 24 24', 'aria-hidden': 'true' }, svg('path', { d: path }));
}

/**
 * @param {Child} title
 * @param {(Child | Child[])[]} children
 */
export function heading(title, ...children) {
  return h('div', { class: 'heading' }, h('h1', {}, title), ...children);
}

/**
 * @param {Element} container
 * @param {string} key
 * @returns {HTMLElement | null}
 */
export function find(container, key) {
  return container.querySelector(`[data-key="${CSS.escape(key)}"]`);
}

/**
 * @param {string} title
 * @param {(Child | Child[])[]} children
 */
export function card(title, ...children) {
  return h('section', { class: 'card' }, h('h2', {}, title), ...children);
}

/**
 * @param {'good' | 'warning' | 'bad'} kind
 * @param {string} title
 * @param {(Child | Child[])[]} children
 */
export function notice(kind, title, ...children) {
  const role = kind === 'good' ? 'status' : 'alert';
  return h('div', { class: `notice ${kind}`, role, tabindex: -1 }, h('strong', {}, title), ...children);
}

/**
 * @param {string} label
 * @param {Node} control
 */
export function field(label, control) {
  return h('label', { class: 'field' }, h('span', {}, label), control);
}

/**
 * @param {Node} box A checkbox or a radio button.
 * @param {Child[]} label
 */
export function check(box, ...label) {
  return h('label', { class: 'check' }, box, h('span', {}, label));
}

/**
 * @param {Attributes} attributes
 * @param {Choice[]} choices
 * @param {string | null} chosen
 */
export function select(attributes, choices, chosen) {
  const option = (/** @type {Choice} */ { value, label }) => h('option', { value, selected: value === chosen }, label);
  return h('select', attributes, choices.map(option));
}

/**
 * Radio buttons in a row, for a few short choices.
 * @param {string} legend
 * @param {Choice[]} choices
 * @param {string} chosen
 * @param {(value: string) => unknown} changed
 */
export function segments(legend, choices, chosen, changed) {
  const segment = (/** @type {Choice} */ { value, label }) => {
    const attributes = { type: 'radio', name: legend, checked: value === chosen, change: () => changed(value) };
    return h('label', {}, h('input', attributes), label);
  };
  return h('fieldset', { class: 'segments' }, h('legend', {}, legend), h('div', {}, choices.map(segment)));
}

/**
 * @param {string} label
 * @param {() => unknown} click
 * @param {Attributes} attributes
 */
export function button(label, click, attributes = {}) {
  return h('button', { type: 'button', click, ...attributes }, label);
}

/**
 * A form that the page handles itself.
 * @param {Attributes} attributes
 * @param {() => unknown} submitted
 * @param {(Child | Child[])[]} children
 */
export function form(attributes, submitted, ...children) {
  const submit = (/** @type {Event} */ event) => {
    event.preventDefault();
    submitted();
  };
  return h('form', { ...attributes, submit }, ...children);
}

/**
 * @param {string} kind
 * @param {(string | HTMLTableCellElement)[]} headings
 * @param {Node[]} bodies
 */
export function table(kind, headings, bodies) {
  const cells = headings.map((cell) => (typeof cell === 'string' ? h('th', { scope: 'col' }, cell) : cell));
  return h('table', { class: kind }, h('thead', {}, h('tr', {}, cells)), bodies);
}

/** @param {(Child | Child[])[]} cells */
export function row(...cells) {
  return h(
    'tr',
    {},
    cells.map((cell) => h('td', {}, cell)),
  );
}

/** @param {(Child | Child[])[]} children */
export function hint(...children) {
  return h('p', { class: 'hint' }, ...children);
}

/**
 * @template {Element} Parent
 * @param {Parent} element
 * @param {Attributes} attributes
 * @param {(Child | Child[])[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name, /** @type {EventListener} */ (value));
    else if (isPresent(value)) element.setAttribute(name, value === true ? '' : String(value));
  }
  for (const child of children.flat().filter(isPresent)) {
    element.append(child instanceof Node ? child : String(child));
  }
  return element;
}

/** @param {unknown} value */
function isPresent(value) {
  return value !== false && value !== null && value !== undefined;
}
