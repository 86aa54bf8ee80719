// One ward: its totals, grid, equipment and history.

import { failure, judging, read, watch } from './api.js';
import { Chart } from './chart.js';
import {
  COLON,
  FREE,
  OCCUPANCY,
  address,
  age,
  alerts,
  closedBadge,
  figure,
  freeInParts,
  inWords,
  isSure,
  joined,
  kindsOf,
  phoneLink,
  rate,
  tile,
  transition,
} from './counts.js';
import { button, card, h, hint, show } from './dom.js';
import { EquipmentCard } from './equipment.js';
import { addressOf } from './filter.js';
import { Grid } from './grid.js';
import { Management } from './manage.js';
import { counted, dayAndTime, fullDate, t } from './words.js';

/** @import {EquippedWard, Kind, Version, VersionPage, Ward} from './answers.js' */

const EVENTS = {
  created: t('Ward created', 'Unité créée'),
  deleted: t('Ward deleted', 'Unité supprimée'),
  unknown: t('The version before is not available', 'La version précédente n’est pas disponible'),
  changed: '',
};
/** @type {Record<string, string>} */
const ELEMENTS = {
  name: t('name', 'nom'),
  address: t('address', 'adresse'),
  telecom: t('phone', 'téléphone'),
  position: 'position',
  identifier: t('identifiers', 'identifiants'),
  status: t('status', 'statut'),
  operationalStatus: t('opening', 'ouverture'),
  managingOrganization: t('establishment', 'établissement'),
  extension: t('equipment or other details', 'équipements ou autres précisions'),
};

/** @param {import('./app.js').Visit} visit */
export function ward(visit) {
  const id = visit.query.get('id') ?? '';
  const path = `console/wards/${encodeURIComponent(id)}`;
  const [title, about, amiss, tiles] = [h('h1'), hint(), h('div'), h('div', { class: 'tiles' })];
  const [counts, log] = [h('div'), h('div')];
  const content = h('div', { class: 'live', hidden: true });
  const { stamp, banner, refresh, drawn } = watch(visit.signal, () => judging(path), draw);
  const chart = new Chart(visit.signal, 'capacity/history', () => ({ _id: id }));
  /** @type {Grid | undefined} */
  let grid;
  const [equipment, management] = [new EquipmentCard(refresh), new Management(refresh)];
  visit.hasUnsavedInput = () => grid?.hasInput() || equipment.hasInput() || management.hasInput();
  /** The version of the ward that the history was asked for. */
  let logged = '';

  /** @param {EquippedWard} current */
  function draw(current) {
    document.title = `${current.name ?? current.id} · ror-gateway`;
    content.hidden = false;
    show(title, current.name ?? current.id, ' ', closedBadge(current));
    show(
      about,
      joined([current.establishmentName, address(current), current.identifier]),
      current.phone !== null && [' · ', phoneLink(current.phone)],
    );
    show(amiss, alerts(current));
    show(tiles, current.indicators.length > 0 && kindsOf(current).flatMap((kind) => tilesOf(current, kind)));
    equipment.offer(current);
    management.offer(current);
    if (grid) grid.offer(current);
    else show(counts, (grid = new Grid(current, refresh)).element);
    if (logged === current.version) return;
    logged = current.version;
    void chart.load();
    void loadHistory(logged, []);
  }

  /**
   * @param {string} from
   * @param {Version[]} later
   */
  async function loadHistory(from, later) {
    const askedFor = logged;
    try {
      /** @type {VersionPage} */
      const { versions: page, next } = await read(`${path}/history?from=${from}`);
      if (askedFor !== logged) return;
      const versions = [...later, ...page];
      const older = t('Load older versions', 'Voir les versions antérieures');
      const more = next !== null && button(older, () => loadHistory(next, versions), { 'data-key': 'older' });
      show(log, h('ol', { class: 'log' }, versions.map(logEntry)), more);
    } catch (error) {
      logged = '';
      show(log, failure(t('The history could not be loaded.', 'L’historique n’a pas pu être chargé.'), error));
    }
  }

  // Only the browser's own way back restores the place in the list.
  const goBack = (/** @type {Event} */ event) => {
    if (!history.state?.isFromInside) return;
    event.preventDefault();
    history.back();
  };
  show(
    content,
    amiss,
    tiles,
    h('div', { class: 'columns' }, card(t('Counts', 'Capacités'), counts), h('div', {}, chart.element, equipment.element)),
    management.element,
    card(t('Who changed what', 'Qui a modifié quoi'), log),
  );
  show(
    visit.main,
    h('a', { class: 'back', href: addressOf(''), click: goBack }, t('← Back', '← Retour')),
    h('div', { class: 'heading' }, h('div', {}, title, about), stamp),
    banner,
    content,
  );
  return drawn;
}

/**
 * @param {Ward} current
 * @param {Kind} kind
 */
function tilesOf(current, kind) {
  const figures = current[kind];
  const free = h('span', { class: figures.free && isSure(current) ? 'some' : null }, figure(figures.free));
  return [
    tile(FREE[kind], free, age(current), h('small', {}, freeInParts(current, kind))),
    tile(OCCUPANCY, rate(figures), h('small', {}, inWords(figures))),
  ];
}

/** @param {Version} version */
function logEntry({ at, author, event, changes, others }) {
  const moved = changes.filter(({ before, after }) => before !== after);
  const confirmed = changes.length - moved.length;
  const elements = new Set(
    others.map((name) => (Object.hasOwn(ELEMENTS, name) ? ELEMENTS[name] : t('other details', 'autres précisions'))),
  );
  const lines = [
    EVENTS[event],
    ...moved.map((change) => [change.name, COLON, ...transition(change)]),
    confirmed > 0 &&
      counted(confirmed, t('count confirmed', 'nombre confirmé'), t('counts confirmed', 'nombres confirmés')),
    elements.size > 0 && `${t('Changed', 'Modifié')}${COLON}${[...elements].join(', ')}`,
  ];
  return h(
    'li',
    {},
    h('span', { title: fullDate(at) }, dayAndTime(at), h('small', {}, author)),
    h(
      'div',
      {},
      lines.filter(Boolean).map((line) => h('div', {}, line)),
    ),
  );
}
