// Whether each admissions feed is alive, what it could not use, and its census.

import { failure, issueList, now, request, session, watch } from './api.js';
import { tile, wardLink } from './counts.js';
import { button, card, field, form, h, heading, hint, notice, row, show, table } from './dom.js';
import { dayAndTime, duration, number, t } from './words.js';

/** @import {AdmissionsFeed as Feed, AdmissionsFeeds, CensusReport, FedWard} from './answers.js' */
/** @import {MessageFault, RefusedConnection} from './answers.js' */

/** @type {Record<string, string>} */
const OUTCOMES = {
  applied: t('Applied', 'Appliqués'),
  unmapped: t('Of an unmapped unit', 'D’une UF non rattachée'),
  duplicate: t('Repeats', 'Doublons'),
  unknown: t('About an unknown movement', 'Sur un mouvement inconnu'),
  ignored: t('Moving nobody', 'Sans effet sur les lits'),
  faulty: t('Faulty (AE)', 'Erronés (AE)'),
  rejected: t('Rejected (AR)', 'Rejetés (AR)'),
};

/** @param {import('./app.js').Visit} visit */
export function admissions({ main, signal }) {
  // The forms stand apart, so that a refresh does not empty them.
  const [content, forms] = [h('div', { class: 'live' }), h('div')];
  const { stamp, banner, refresh, drawn } = watch(signal, () => 'adt', draw);

  /** @param {AdmissionsFeeds} answer */
  function draw({ feeds }) {
    show(content, feeds.flatMap(stateOf));
    if (session.may.loadCensus && !forms.hasChildNodes())
      show(
        forms,
        feeds.map(({ name }) => censusCard(name, refresh)),
      );
  }

  show(main, heading(t('Admissions', 'Mouvements'), stamp), banner, content, forms);
  return drawn;
}

/** @param {Feed} feed */
function stateOf(feed) {
  const { name, census, lastMessage, veryOldAfterDays: days } = feed;
  /** @type {(RefusedConnection & Partial<MessageFault>)[]} */
  const faults = feed.lastRefusedConnection ? [feed.lastRefusedConnection, ...feed.faults] : feed.faults;
  const tiles = [
    tile(t('Since the last message', 'Depuis le dernier message'), ago(lastMessage)),
    tile(t('Since the census', 'Depuis la liste des présents'), ago(census && census.at)),
    tile(t('Patients present', 'Patients présents'), number(feed.openStays)),
    tile(t(`Unconfirmed for ${days} days`, `Non confirmés depuis ${days} jours`), number(feed.veryOldStays)),
  ];
  return [
    h('h2', {}, t('Feed ', 'Flux '), name),
    h('div', { class: 'tiles' }, tiles),
    listCard(
      t('Wards', 'Unités'),
      [t('Ward', 'Unité'), t('Housing units', 'UF d’hébergement'), t('State', 'État')],
      feed.wards.map(wardRow),
    ),
    listCard(
      t('Recent faults', 'Erreurs récentes'),
      [t('When', 'Quand'), t('Message', 'Message'), t('Reason', 'Motif')],
      faults.map(({ at, event, controlId, text }) =>
        row(dayAndTime(Date.parse(at)), h('code', {}, [event, controlId].filter(Boolean).join(' ')), text),
      ),
    ),
    h(
      'div',
      { class: 'columns' },
      listCard(
        t('Messages', 'Messages'),
        [t('Outcome', 'Résultat'), t('Messages', 'Messages')],
        Object.entries(feed.messages).map(([outcome, count]) => row(OUTCOMES[outcome], number(count))),
      ),
      listCard(
        t('Unmapped units', 'UF non rattachées'),
        [t('Housing unit', 'UF d’hébergement'), t('Messages', 'Messages')],
        feed.unmappedUnits.map(({ unit, messages }) => row(h('code', {}, unit), number(messages))),
      ),
    ),
  ];
}

/** @param {string | null} time */
function ago(time) {
  return time === null ? t('None yet', 'Pas encore') : duration(now() - Date.parse(time));
}

/** @param {FedWard} ward */
function wardRow({ identifier, id, units, occupiedBeds, occupiedPlaces, issues }) {
  const present = number((occupiedBeds ?? 0) + (occupiedPlaces ?? 0));
  return row(id === null ? identifier : wardLink(id, identifier), units.join(', '), [
    t(`Present: ${present}`, `Présents : ${present}`),
    issues.length > 0 && issueList(issues),
  ]);
}

/**
 * @param {string} title
 * @param {string[]} headings
 * @param {Node[]} rows
 */
function listCard(title, headings, rows) {
  return card(
    title,
    rows.length > 0 ? table('refusals', headings, [h('tbody', {}, rows)]) : hint(t('None.', 'Néant.')),
  );
}

/**
 * @param {string} name
 * @param {() => unknown} loaded
 */
function censusCard(name, loaded) {
  const file = h('input', { type: 'file', accept: '.csv,.tsv,.txt,.xlsx,.xls,.ods', required: true });
  const at = h('input', { type: 'datetime-local', required: true });
  const result = h('div');

  /**
   * @param {ArrayBuffer} body
   * @param {string} instant
   * @param {boolean} isDryRun
   */
  async function send(body, instant, isDryRun) {
    show(result, hint(t('Checking…', 'Vérification…')));
    try {
      const query = new URLSearchParams({ at: instant, 'dry-run': String(isDryRun) });
      const response = await request(`adt/${name}/census?${query}`, { method: 'POST', body });
      /** @type {CensusReport} */
      const { stays, added, moved, removed, issues } = await response.json();
      const summary = t(
        `Present: ${stays}. Added: ${added}. Moved: ${moved}. Removed: ${removed}.`,
        `Présents : ${stays}. Ajoutés : ${added}. Déplacés : ${moved}. Retirés : ${removed}.`,
      );
      const confirm = button(t('Confirm', 'Confirmer'), () => send(body, instant, false), { class: 'primary' });
      const title = isDryRun
        ? t('Nothing is saved until you confirm.', 'Rien n’est enregistré avant votre confirmation.')
        : t('Saved.', 'Enregistré.');
      const details = [h('p', {}, summary), issues.length > 0 && issueList(issues), isDryRun && confirm];
      show(result, notice(isDryRun ? 'warning' : 'good', title, details));
      if (!isDryRun) loaded();
    } catch (error) {
      show(result, failure(t('The census was not loaded.', 'La liste n’a pas été chargée.'), error));
    }
  }

  async function check() {
    const body = await file.files?.[0]?.arrayBuffer().catch(() => null);
    if (body) await send(body, new Date(at.value).toISOString(), true);
    else show(result, notice('bad', t('This file cannot be read.', 'Ce fichier est illisible.')));
  }

  return card(
    t(`Load a census for ${name}`, `Charger la liste des présents de ${name}`),
    hint(
      t(
        'A sheet with the columns venue and uf, and a row for each patient in a bed.',
        'Un tableau avec les colonnes venue et uf, et une ligne par patient occupant un lit.',
      ),
    ),
    form(
      { class: 'actions', change: () => show(result) },
      check,
      field(t('File', 'Fichier'), file),
      field(t('When it was extracted', 'Date et heure de l’extraction'), at),
      h('button', {}, t('Check', 'Vérifier')),
    ),
    result,
  );
}
