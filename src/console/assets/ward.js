// One ward: its totals, grid, equipment and history.

import { failure, read, shortened, watch } from './api.js';
import { chart } from './chart.js';
import {
  HOW_SUMMED,
  TOTALS,
  age,
  figure,
  freeInParts,
  fromColumns,
  nameOf,
  statusBadge,
  transition,
} from './counts.js';
import { button, card, h, hint, row, show, table } from './dom.js';
import { Grid } from './grid.js';
import { counted, dayAndTime, fullDate, t } from './words.js';

/** @import {Key, SheetChange, Summary} from './counts.js' */
/** @typedef {{position: number, key: Key, count: number | null, updated: number | null, source: string | null}} Indicator */
/** @typedef {{label: string | null, quantity: {value?: number, unit?: string, code?: string} | null}} Limit */
/** @typedef {{label: string | null, inService: number | null, limits: Limit[]}} Equipment */
/** @typedef {Summary & {version: string, mayEdit: boolean, indicators: Indicator[], equipment: Equipment[]}} Ward */
/**
 * @typedef {object} Version
 * @property {number} at
 * @property {string | null} author
 * @property {'created' | 'changed' | 'deleted' | 'unknown'} event
 * @property {number | null} free
 * @property {SheetChange[]} changes
 * @property {string[]} others The first paths of what else changed.
 * @property {boolean} moreOthers
 */
/** @typedef {{versions: Version[], next: string | null}} History */

const EVENTS = {
  created: t('Ward created', 'Unité créée'),
  deleted: t('Ward deleted', 'Unité supprimée'),
  unknown: t('The version before is not available', 'La version précédente n’est pas disponible'),
  changed: '',
};

/** @param {import('./app.js').Visit} visit */
export function ward(visit) {
  const path = `console/wards/${encodeURIComponent(visit.query.get('id') ?? '')}`;
  const [title, about, tiles] = [h('h1'), hint(), h('div', { class: 'tiles' })];
  const [equipment, plot, log, content] = [h('div'), h('div'), h('div'), h('div', { class: 'live', hidden: true })];
  const { stamp, banner, refresh } = watch(visit.signal, () => path, draw);
  const grid = new Grid(path, refresh);
  visit.hasUnsavedInput = () => grid.hasInput();
  /** @type {Version[]} */
  let versions = [];
  /** The version of the ward that the history was asked for. */
  let logged = '';

  /** @param {Ward} current */
  function draw(current) {
    const place = [current.postcode, current.city].filter(Boolean).join(' ');
    document.title = `${current.name ?? current.id} · ror-gateway`;
    content.hidden = false;
    show(title, current.name ?? current.id, statusBadge(current));
    show(about, [current.establishmentName, place, current.identifier].filter(Boolean).join(' · '));
    show(
      tiles,
      Object.entries(TOTALS).map(([name, heading]) => tile(current, name, heading)),
    );
    show(equipment, equipmentTable(current.equipment));
    grid.offer(current);
    if (logged === current.version) return show(plot, chart(versions));
    logged = current.version;
    void loadHistory(logged, []);
  }

  /**
   * @param {string} from
   * @param {Version[]} later
   */
  async function loadHistory(from, later) {
    const askedFor = logged;
    try {
      /** @type {History} */
      const { versions: page, next } = await read(`${path}/history?from=${from}`);
      if (askedFor !== logged) return;
      versions = [...later, ...page];
      const more =
        next !== null &&
        button(t('Load older versions', 'Charger les versions antérieures'), () => loadHistory(next, versions), {
          'data-key': 'older',
        });
      const headings = [t('When', 'Quand'), t('Who', 'Qui'), t('What', 'Quoi')];
      show(plot, chart(versions));
      show(log, table('log', headings, [h('tbody', {}, versions.map(logRow))]), more);
    } catch (error) {
      logged = '';
      versions = [];
      show(plot);
      show(log, failure(t('The history could not be loaded.', 'L’historique n’a pas pu être chargé.'), error));
    }
  }

  const side = h(
    'div',
    {},
    card(t('Free beds over time', 'Lits disponibles au fil du temps'), plot),
    card(t('Equipment', 'Équipements'), equipment),
  );
  show(
    content,
    tiles,
    h('div', { class: 'columns' }, card(t('Counts', 'Capacités'), grid.element), side),
    card(t('Who changed what', 'Qui a modifié quoi'), log),
    hint(HOW_SUMMED),
  );
  show(visit.main, h('div', { class: 'heading' }, h('div', {}, title, about), stamp), banner, content);
}

/**
 * @param {Ward} current
 * @param {string} name
 * @param {string} heading
 */
function tile(current, name, heading) {
  const total = current.totals[name];
  return h(
    'div',
    { class: `card tile ${name}` },
    h('span', {}, h('i', { class: `swatch ${name}` }), heading),
    h('div', {}, h('b', {}, figure(total?.count)), total && age(total.updated)),
    name === 'free' && h('small', {}, freeInParts(current)),
  );
}

/** @param {Equipment[]} equipment */
function equipmentTable(equipment) {
  if (equipment.length === 0) return hint(t('None is reported.', 'Aucun n’est renseigné.'));
  const limit = (/** @type {Limit} */ { label, quantity }) =>
    h('small', {}, label, ' ', figure(quantity?.value), ' ', quantity?.unit ?? quantity?.code);
  const rows = equipment.map(({ label, inService, limits }) =>
    row(h('span', { lang: 'fr' }, label, limits.map(limit)), figure(inService)),
  );
  return table('equipment', ['Type', t('In service', 'En service')], [h('tbody', {}, rows)]);
}

/** @param {Version} version */
function logRow({ at, author, event, changes, others, moreOthers }) {
  const moved = changes.filter(({ before, after }) => before !== after).map(fromColumns);
  const confirmed = changes.length - moved.length;
  const lines = [
    ...moved.map((change) => h('div', {}, nameOf(change.key), t(': ', ' : '), transition(change))),
    confirmed > 0 &&
      h(
        'div',
        {},
        counted(confirmed, t('count confirmed', 'nombre confirmé'), t('counts confirmed', 'nombres confirmés')),
      ),
    ...others.map((path) => h('div', {}, h('code', {}, shortened(path)))),
    moreOthers && '…',
  ];
  const who = author ?? h('span', { class: 'hint' }, t('anonymous', 'anonyme'));
  return row(h('span', { title: fullDate(at) }, dayAndTime(at)), who, [EVENTS[event], ...lines]);
}
