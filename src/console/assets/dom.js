// The only place where elements are made. A string is always text, never markup.

/** @typedef {Node | string | number | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: never) => unknown)>} Attributes */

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
  if (successor instanceof HTMLInputElement) successor.setSelectionRange(start ?? null, end ?? null);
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
 * @param {(Child | Child[])[]} headings
 * @param {Node[]} bodies
 */
export function table(kind, headings, bodies) {
  const head = h(
    'thead',
    {},
    h(
      'tr',
      {},
      headings.map((heading) => h('th', { scope: 'col' }, heading)),
    ),
  );
  return h('div', { class: 'scroll' }, h('table', { class: kind }, head, bodies));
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
