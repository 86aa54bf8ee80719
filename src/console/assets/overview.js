// All wards, a page at a time.

import { session, watch } from './api.js';
import {
  HOW_SUMMED,
  TOTALS,
  age,
  figure,
  freeInParts,
  isStale,
  setStaleHours,
  staleHours,
  statusBadge,
  wardLink,
} from './counts.js';
import { button, field, form, h, hint, show, svg, table } from './dom.js';
import { counted, t } from './words.js';

/** @import {Summary} from './counts.js' */
/** @typedef {{total: number, page: number, pages: number, wards: Summary[]}} Page */

const TYPING_MILLISECONDS = 250;
const SEGMENTS = /** @type {const} */ (['free', 'occupied', 'closed']);

/** The filter outlives the view, so that it still holds after a visit to a ward. */
let filter = new URLSearchParams();

/** @param {import('./app.js').Visit} visit */
export function overview({ main, query, signal }) {
  if (query.size > 0) filter = query;
  const [list, total, pager] = [
    h('div', { class: 'live' }),
    h('span', { class: 'hint' }),
    h('div', { class: 'pager' }),
  ];
  const { stamp, banner, refresh } = watch(signal, () => `console/wards?${selection()}`, draw);
  const remember = () => history.replaceState(null, '', filter.size > 0 ? `#/?${filter}` : '#/');
  remember();

  async function filterChanged() {
    if (signal.aborted) return;
    remember();
    await refresh();
  }

  /** @param {Page} answer */
  function draw(answer) {
    const { page, pages, wards } = answer;
    const turn = (/** @type {string} */ label, /** @type {number} */ to) => {
      const click = () => {
        filter.set('page', String(to));
        void filterChanged().then(() => scrollTo(0, 0));
      };
      return button(label, click, { disabled: to < 1 || to > pages, 'data-key': label });
    };
    show(total, counted(answer.total, t('ward', 'unité'), t('wards', 'unités')));
    show(
      list,
      wards.length > 0
        ? wardTable(wards)
        : h('p', { class: 'empty' }, t('No ward matches.', 'Aucune unité ne correspond.')),
    );
    show(
      pager,
      pages > 1 && [
        turn(t('Previous', 'Précédente'), page - 1),
        `Page ${page} / ${pages}`,
        turn(t('Next', 'Suivante'), page + 1),
      ],
    );
  }

  const hours = [1, 2, 4, 8, 12, 24, 48].map((value) =>
    h('option', { value, selected: value === staleHours() }, `${value} h`),
  );
  const stale = h('select', {}, hours);
  stale.addEventListener('input', () => setStaleHours(stale.value));
  show(
    main,
    h('div', { class: 'heading' }, h('h1', {}, t('Wards', 'Unités')), total, stamp),
    filterForm(filterChanged, field(t('Stale after', 'Périmé après'), stale)),
    banner,
    list,
    pager,
    hint(HOW_SUMMED),
  );
}

/** The filter as the server takes it. A client with establishments starts with its own wards. */
export function selection() {
  return new URLSearchParams({ own: String(session.establishments.length > 0), ...Object.fromEntries(filter) });
}

/**
 * @param {() => unknown} changed
 * @param {Node[]} more
 */
export function filterForm(changed, ...more) {
  let timer = 0;
  const input = (/** @type {Event} */ { target }) => {
    if (target instanceof HTMLInputElement) {
      const value = target.type === 'checkbox' ? String(target.checked) : target.value;
      if (value) filter.set(target.name, value);
      else filter.delete(target.name);
      filter.delete('page');
    }
    clearTimeout(timer);
    timer = setTimeout(changed, TYPING_MILLISECONDS);
  };
  const text = (/** @type {string} */ name, /** @type {string} */ title, placeholder = '') =>
    field(
      title,
      h('input', { type: 'search', name, value: filter.get(name), placeholder, maxlength: 200, autocomplete: 'off' }),
    );
  const own = h('input', { type: 'checkbox', name: 'own', checked: selection().get('own') === 'true' });
  return form(
    { class: 'filters', role: 'search', input },
    changed,
    text('establishment', t('Establishment', 'Établissement'), t('Name or national id', 'Nom ou identifiant')),
    text('name', t('Ward', 'Unité')),
    text('postcode', t('Postcode', 'Code postal')),
    more,
    session.role === 'establishment' && h('label', { class: 'check' }, own, t('Mine only', 'Les miennes')),
  );
}

/** @param {Summary[]} wards */
function wardTable(wards) {
  /** @type {HTMLElement[]} */
  const groups = [];
  wards.forEach((ward, index) => {
    if (index === 0 || ward.establishment !== wards[index - 1].establishment) {
      const title = ward.establishmentName ?? ward.establishment ?? t('No establishment', 'Sans établissement');
      const id = ward.establishmentName !== null && h('small', {}, ward.establishment);
      groups.push(h('tbody', {}, h('tr', { class: 'group' }, h('th', { colspan: 7, scope: 'rowgroup' }, title, id))));
    }
    groups.at(-1)?.append(wardRow(ward));
  });
  const totals = Object.entries(TOTALS).map(([name, title]) => [h('i', { class: `swatch ${name}` }), title]);
  const headings = [t('Ward', 'Unité'), t('Beds', 'Lits'), ...totals, t('Counted', 'Relevé')];
  return table('wards', headings, groups);
}

/** @param {Summary} ward */
function wardRow(ward) {
  const { free } = ward.totals;
  const freeAge = free && age(free.updated);
  const cell = (/** @type {string} */ name) => {
    const total = ward.totals[name];
    const ownAge = total && age(total.updated);
    const note = name === 'free' ? freeInParts(ward) : ownAge?.textContent !== freeAge?.textContent && ownAge;
    const kind = name === 'free' && total?.count ? 'some' : '';
    return h('td', { class: `${name} ${kind}` }, h('b', {}, figure(total?.count)), note && h('small', {}, note));
  };
  const place = [ward.postcode, ward.city].filter(Boolean).join(' ');
  return h(
    'tr',
    { class: free && isStale(free.updated) && 'outdated' },
    h('th', { scope: 'row' }, wardLink(ward.id, ward.name), statusBadge(ward), h('small', {}, place)),
    h('td', {}, bar(ward)),
    Object.keys(TOTALS).map(cell),
    h('td', {}, freeAge ?? figure(null)),
  );
}

/**
 * The outline is the installed beds. The figures stand beside it, so a screen reader skips it.
 * @param {Summary} ward
 */
function bar({ totals }) {
  const countOf = (/** @type {string} */ name) => totals[name]?.count ?? 0;
  const whole = Math.max(
    countOf('installed'),
    SEGMENTS.reduce((sum, name) => sum + countOf(name), 0),
    1,
  );
  const block = (/** @type {string} */ name, /** @type {number} */ start) =>
    svg('rect', {
      class: name,
      x: `${(100 * start) / whole}%`,
      width: `${(100 * countOf(name)) / whole}%`,
      height: '100%',
    });
  let end = 0;
  const segments = SEGMENTS.map((name) => block(name, (end += countOf(name)) - countOf(name)));
  return svg('svg', { class: 'bar', 'aria-hidden': 'true' }, segments, block('installed', 0));
}
