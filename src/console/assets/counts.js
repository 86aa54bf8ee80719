// How indicators, their ages and their changes are shown, in every view.

import { now, session } from './api.js';
import { h, row, table } from './dom.js';
import { duration, fullDate, language, number, t } from './words.js';

/** @typedef {Record<string, string>} Key The code of each part that an indicator has. */
/** @typedef {{count: number, updated: number | null}} Total */
/** @typedef {{key: Key, before: number | null, after: number | null}} Change */
/** @typedef {{indicator: Record<string, {code: string}>, before: number | null, after: number | null}} SheetChange */
/**
 * @typedef {object} Summary
 * @property {string} id
 * @property {string | null} name
 * @property {string | null} status
 * @property {string | null} identifier
 * @property {string | null} postcode
 * @property {string | null} city
 * @property {string | null} establishment
 * @property {string | null} establishmentName
 * @property {Record<string, Total | null>} totals
 * @property {{key: Key, count: number}[]} free The terms of the free total.
 */

/** The parts of a key. `usual` is the code that goes without saying, and `column` is the spreadsheet's. */
export const PARTS = [
  { url: 'capacityStatus', column: 'statut', title: t('Status', 'Statut'), required: true },
  { url: 'capacityType', column: 'nature', title: t('Kind', 'Nature'), required: true, usual: '01' },
  { url: 'temporalityCapacity', column: 'temporalite', title: t('Time', 'Temporalité'), required: true, usual: '01' },
  {
    url: 'temporaryAssignement',
    column: 'affectation',
    title: t('Assignment', 'Affectation'),
    required: true,
    usual: '01',
  },
  { url: 'genderCapacityAvailable', column: 'genre', title: t('Gender', 'Genre') },
  { url: 'capacityClosingType', column: 'type_fermeture', title: t('Kind of closing', 'Type de fermeture') },
  {
    url: 'additionalBedType',
    column: 'type_lit_supplementaire',
    title: t('Kind of additional bed', 'Type de lit supplémentaire'),
  },
  { url: 'crisisType', column: 'type_crise', title: t('Crisis', 'Type de crise') },
];

export const TOTALS = {
  free: t('Free', 'Disponibles'),
  occupied: t('Occupied', 'Occupés'),
  closed: t('Closed', 'Fermés'),
  installed: t('Installed', 'Installés'),
};

export const HOW_SUMMED = t(
  'Each figure adds up the current beds of all genders and assignments, and is as old as its oldest part. Places, forecasts and crisis beds are left out. A dash means that no count was reported, not zero.',
  'Chaque chiffre additionne les lits courants de tous les genres et affectations, et a l’âge de sa part la plus ancienne. Places, prévisions et lits de crise sont exclus. Un tiret signifie « non renseigné », et non zéro.',
);

const STALE_HOURS = 'ror-gateway.staleHours';
const HOUR = 3_600_000;

export function staleHours() {
  return Number(localStorage.getItem(STALE_HOURS)) || 24;
}

/** @param {string} hours */
export function setStaleHours(hours) {
  localStorage.setItem(STALE_HOURS, hours);
}

/**
 * A count that is undated, or dated ahead, can be trusted no more than an old one.
 * @param {number | null} updated
 */
export function isStale(updated) {
  return updated === null || now() - updated >= staleHours() * HOUR || isAhead(updated);
}

/** @param {number | null} updated */
export function age(updated) {
  if (updated === null) return h('span', { class: 'stale' }, t('undated', 'sans date'));
  const title = fullDate(updated);
  if (isAhead(updated)) return h('span', { class: 'stale', title }, t('future date', 'date future'));
  const old = duration(now() - updated);
  if (isStale(updated)) return h('span', { class: 'stale', title }, t(`stale, ${old}`, `périmé, ${old}`));
  return h('span', { class: 'age', title }, t(`${old} ago`, `il y a ${old}`));
}

/** @param {number | null | undefined} count */
export function figure(count) {
  if (typeof count === 'number') return number(count);
  const title = t('not reported', 'non renseigné');
  return h('span', { class: 'missing', role: 'img', 'aria-label': title, title }, '—');
}

/**
 * Whom the free beds are for.
 * @param {Summary} ward
 */
export function freeInParts({ free }) {
  const parts = free
    .filter(({ count }) => count > 0)
    .map(({ key, count }) => ({ whom: details(key).join(', '), count }));
  if (parts.every(({ whom }) => whom === '')) return '';
  return parts
    .map(({ whom, count }) => `${whom || t('Unspecified', 'Non précisé')}\u00a0${number(count)}`)
    .join('\u00a0· ');
}

/** @param {Summary} ward */
export function statusBadge({ status }) {
  const word = status === 'suspended' ? t('suspended', 'suspendue') : t('inactive', 'inactive');
  return status !== null && status !== 'active' && h('span', { class: 'badge' }, word);
}

/**
 * @param {string} id
 * @param {string | null} name
 */
export function wardLink(id, name) {
  return h('a', { href: `#/ward?${new URLSearchParams({ id })}`, 'data-key': id }, name ?? id);
}

/**
 * @param {string} part
 * @param {string} code
 */
export function label(part, code) {
  const english = language === 'en' ? session.english[part]?.[code] : undefined;
  return english ?? (session.codes[part]?.find((coding) => coding.code === code)?.display || code);
}

/** @param {Key} key */
export function nameOf(key) {
  return [label('capacityStatus', key.capacityStatus), ...details(key)].join(' · ');
}

/**
 * Sorts indicators by status, and tells them apart.
 * @param {Key} key
 */
export function identity(key) {
  return PARTS.map(({ url }) => key[url] ?? '-').join('/');
}

/**
 * @param {SheetChange} change
 * @returns {Change}
 */
export function fromColumns({ indicator, before, after }) {
  const present = PARTS.filter(({ column }) => column in indicator);
  return { key: Object.fromEntries(present.map(({ url, column }) => [url, indicator[column].code])), before, after };
}

/** @param {Change} change */
export function transition({ before, after }) {
  if (before === null) return [h('ins', {}, figure(after)), h('span', { class: 'badge good' }, t('added', 'ajouté'))];
  if (after === null)
    return [h('del', {}, figure(before)), h('span', { class: 'badge bad' }, t('removed', 'supprimé'))];
  if (before === after) return [figure(after), h('span', { class: 'badge' }, t('same count', 'même nombre'))];
  return [figure(before), ' → ', h('ins', {}, figure(after))];
}

/** @param {Change[]} changes */
export function changeRows(changes) {
  return changes.map((change) => row(nameOf(change.key), transition(change)));
}

/** @param {Node[]} bodies */
export function changeTable(bodies) {
  return table('changes', [t('Indicator', 'Indicateur'), t('Change', 'Modification')], bodies);
}

/** @param {Key} key */
function details(key) {
  const telling = PARTS.slice(1).filter(({ url, usual }) => url in key && key[url] !== usual);
  return telling.map(({ url }) => label(url, key[url]));
}

/**
 * Senders' clocks drift by a few minutes.
 * @param {number} updated
 */
function isAhead(updated) {
  return updated - now() > HOUR / 4;
}
