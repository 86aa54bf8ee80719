// Download the counts or the equipment as a spreadsheet, and set them from one.

import { download, failure, read, session } from './api.js';
import { changeRows, changeTable, figure, joined, wardLink } from './counts.js';
import { button, card, check, h, heading, hint, row, segments, show, table } from './dom.js';
import { equipmentUpload } from './equipmentsheet.js';
import { filterForm, remember, selection } from './filter.js';
import { isOwn, versionAfter } from './history.js';
import { keep } from './kept.js';
import { leftOutChoice } from './leftout.js';
import { Upload, establishmentChoice, sheetDetails } from './upload.js';
import { clockTime, counted, countedWards, t } from './words.js';

/** @import {CountChange as Change, CountedWard as ChangedWard, CountsReport, KeptCount} from './answers.js' */

const FOUND_BY = {
  identifier: t('by identifier', 'par l’identifiant'),
  code: t('by code', 'par le code'),
  name: t('by name', 'par le nom'),
};
const KEPT_BECAUSE = {
  superseded: t('more recent', 'plus récent'),
  conflict: t('conflict', 'en conflit'),
};
const KEPT_SHOWN = 200;
/** Their ids must fit in one address. */
const WARDS_IN_A_REQUEST = 50;
/** An import stores all its wards or none, so a few tell. */
const WARDS_LOOKED_UP = 5;
const SUBJECTS = [
  { value: 'counts', label: t('Counts', 'Nombres') },
  { value: 'equipment', label: t('Equipment', 'Équipements') },
];
const LAYOUTS = [
  { value: 'wide', label: t('Ward', 'Unité') },
  { value: 'long', label: t('Indicator', 'Indicateur') },
];

/** @param {import('./app.js').Visit} visit */
export function sheet(visit) {
  const { main, query, signal } = visit;
  const content = h('div');
  const sheets = keep(visit, '#/sheet', () => {
    const uploads = { counts: countsUpload(), equipment: equipmentUpload() };
    return { ...uploads, unsaved: () => uploads.counts.unsaved() || uploads.equipment.unsaved() };
  });

  /** @param {string} subject */
  function choose(subject) {
    const isEquipment = subject === 'equipment';
    const { controls, result } = isEquipment ? sheets.equipment : sheets.counts;
    const forbidden = t(
      'Your access is read-only: you cannot import a file.',
      'Votre accès est en lecture seule : vous ne pouvez pas importer de fichier.',
    );
    remember(isEquipment ? '#/sheet?equipment' : '#/sheet');
    show(
      content,
      downloading(signal, isEquipment),
      session.may.count ? card(t('Import a file', 'Importer un fichier'), controls, result) : hint(forbidden),
    );
  }

  const isEquipment = session.may.addWards && (query.has('equipment') || sheets.equipment.unsaved());
  const subject = isEquipment ? 'equipment' : 'counts';
  const subjects =
    session.may.addWards &&
    h('div', { class: 'toolbar' }, segments(t('Sheet of', 'Tableau des'), SUBJECTS, subject, choose));
  show(main, heading(t('Spreadsheet', 'Tableur'), subjects), content);
  choose(subject);
}

/**
 * @param {AbortSignal} signal
 * @param {boolean} isEquipment
 */
function downloading(signal, isEquipment) {
  const message = h('div');
  let layout = LAYOUTS[0].value;
  const path = (/** @type {string} */ format) =>
    isEquipment
      ? `console/equipment?${new URLSearchParams({ ...selection(), format })}`
      : `console/sheet?${new URLSearchParams({ ...selection(), layout, format })}`;
  const name = isEquipment ? t('equipment', 'equipements') : t('capacity', 'capacites');
  const downloader = (/** @type {string} */ format, /** @type {string} */ label) =>
    button(label, () => download(path(format), `${name}.${format}`, message));
  return card(
    isEquipment
      ? t('Download the current equipment', 'Télécharger les équipements actuels')
      : t('Download the current counts', 'Télécharger les nombres actuels'),
    filterForm(signal, () => {}),
    h(
      'div',
      { class: 'actions bottom' },
      !isEquipment && segments(t('One row for each', 'Une ligne par'), LAYOUTS, layout, (value) => (layout = value)),
      h('div', { class: 'actions bottom' }, downloader('xlsx', 'Excel (XLSX)'), downloader('csv', 'CSV')),
    ),
    message,
  );
}

function countsUpload() {
  const leftOut = leftOutChoice(
    t('Counts that the file leaves out', 'Nombres absents du fichier'),
    t('The file leaves out stored counts. Keep them?', 'Des nombres enregistrés manquent au fichier. Les conserver ?'),
  );
  const overwrite = h('input', { type: 'checkbox' });
  const establishment = establishmentChoice();
  const parameters = () => ({
    ...leftOut.parameters(),
    ...(overwrite.checked && { overwrite: 'true' }),
    ...establishment.parameters(),
  });
  /** @type {Upload<CountsReport>} */
  const upload = new Upload({
    route: 'capacity',
    parameters,
    changesSomething: ({ wards }) => wards.some(isChanged),
    summary: ({ wards }) => summary(wards),
    details: (report) => [
      notApplied(report.wards),
      ...sheetDetails(report, report.wards.filter(isChanged), changes, howFound(report.wards)),
    ],
    findOut,
    hasCounts: true,
    question: leftOut.question,
    stored: ({ undoAt, wards }) => {
      leftOut.reset();
      overwrite.checked = false;
      establishment.reset();
      return undoAt !== null && undoing(undoAt, wards.filter(isChanged), (past) => upload.offer(past));
    },
  });
  const options = h(
    'div',
    {},
    leftOut.element,
    h(
      'details',
      {},
      h('summary', {}, t('Go back to an older file', 'Revenir à un ancien fichier')),
      check(overwrite, t('Overwrite more recent counts too', 'Écraser aussi les nombres plus récents')),
    ),
    establishment.element,
  );
  show(upload.controls, h('div', { class: 'columns even' }, options, upload.zone));
  return upload;
}

/**
 * An undo is the import of the counts that stood just before, so it is shown and confirmed like any other.
 * @param {string} at
 * @param {ChangedWard[]} wards
 * @param {(past: import('./upload.js').Sheet) => unknown} offer
 */
function undoing(at, wards, offer) {
  const message = h('div');
  async function undo() {
    try {
      /** @type {unknown[][]} */
      const pages = [];
      for (let start = 0; start < wards.length; start += WARDS_IN_A_REQUEST) {
        const ids = wards.slice(start, start + WARDS_IN_A_REQUEST).map(({ id }) => id);
        pages.push(await read(`capacity?${new URLSearchParams({ at, _id: ids.join(), _format: 'json' })}`));
      }
      const time = clockTime(Date.parse(at));
      const name = t(
        `Back to the counts of ${time}, over all that was entered since`,
        `Retour aux nombres de ${time}, à la place de tout ce qui a été saisi depuis`,
      );
      const bytes = await new Blob([JSON.stringify(pages.flat())]).arrayBuffer();
      offer({ name, bytes, parameters: { mode: 'replace', overwrite: 'true' } });
    } catch (error) {
      show(
        message,
        failure(t('The earlier counts could not be read.', 'Les nombres antérieurs sont illisibles.'), error),
      );
    }
  }
  return h(
    'div',
    {},
    h('div', { class: 'actions' }, button(t('Undo this import', 'Annuler cet import'), undo)),
    message,
  );
}

/** @param {ChangedWard} ward */
function isChanged({ changes }) {
  return changes.length > 0;
}

/**
 * The history tells, since the same numbers may be a colleague's, and the file's may have been replaced since.
 * @param {CountsReport} shown
 * @returns {Promise<CountsReport | null>}
 */
async function findOut(shown) {
  const moves = (/** @type {ChangedWard} */ ward) => Number(ward.changes.some(({ before, after }) => before !== after));
  const wards = shown.wards.filter(isChanged).sort((one, other) => moves(other) - moves(one));
  const dates = await Promise.all(
    wards.slice(0, WARDS_LOOKED_UP).map(async (ward) => {
      const version = await versionAfter(ward);
      return version && isOwn(version, ward.changes) ? version.at : null;
    }),
  );
  if (!dates.every((date) => date !== null)) return null;
  return { ...shown, undoAt: new Date(Math.min(...dates) - 1).toISOString() };
}

/** @param {ChangedWard[]} wards */
function notApplied(wards) {
  const rows = wards.flatMap((ward) => ward.kept.map((kept) => ({ ward, ...kept })));
  const cells = (/** @type {KeptCount & {ward: ChangedWard}} */ { ward, name, sent, stored, reason }) =>
    row([wardLink(ward.id, ward.name), h('br'), name], figure(sent), [
      h('b', {}, figure(stored)),
      ' ',
      h('span', { class: reason === 'conflict' ? 'badge bad' : 'badge' }, KEPT_BECAUSE[reason]),
    ]);
  // The sort is stable, and an edit that is lost matters more than a cell that was never touched.
  rows.sort((a, b) => Number(b.reason === 'conflict') - Number(a.reason === 'conflict'));
  const headings = [t('Indicator', 'Indicateur'), t('In the file', 'Dans le fichier'), t('Stays at', 'Reste à')];
  return (
    rows.length > 0 &&
    h(
      'div',
      {},
      h('h3', {}, `${t('Not applied', 'Non appliqué')} (${rows.length})`),
      table('kept', headings, [h('tbody', {}, rows.slice(0, KEPT_SHOWN).map(cells))]),
    )
  );
}

/** @param {ChangedWard[]} wards */
function summary(wards) {
  const all = wards.flatMap((ward) => ward.changes);
  const tally = (/** @type {(change: Change) => boolean} */ test) => all.filter(test).length;
  const changed = tally(({ before, after }) => before !== null && after !== null && before !== after);
  const [added, removed] = [tally(({ before }) => before === null), tally(({ after }) => after === null)];
  const words = joined([
    countedWards(wards.length),
    counted(changed, t('count changed', 'nombre modifié'), t('counts changed', 'nombres modifiés')),
    counted(added, t('added', 'ajouté'), t('added', 'ajoutés')),
  ]);
  const lost = counted(removed, t('removed', 'supprimé'), t('removed', 'supprimés'));
  const kept = wards.flatMap((ward) => ward.kept).length;
  return h(
    'span',
    {},
    words,
    '\u00a0· ',
    removed > 0 ? h('span', { class: 'badge bad' }, lost) : lost,
    kept > 0 && [
      '\u00a0· ',
      h('b', {}, counted(kept, t('not applied', 'non appliqué'), t('not applied', 'non appliqués'))),
    ],
  );
}

/** @param {ChangedWard[]} wards */
function howFound(wards) {
  const ways = Object.entries(FOUND_BY).map(([way, words]) => {
    const found = wards.filter(({ foundBy }) => foundBy === way).length;
    return (
      found > 0 && `${counted(found, t('ward found', 'unité reconnue'), t('wards found', 'unités reconnues'))} ${words}`
    );
  });
  return hint(joined(ways));
}

/** @param {ChangedWard[]} wards */
function changes(wards) {
  const group = (/** @type {ChangedWard} */ { id, name, identifier, foundBy, changes }) => {
    const how = h(
      'small',
      {},
      joined([identifier, foundBy !== 'identifier' && `${t('found', 'reconnue')} ${FOUND_BY[foundBy]}`]),
    );
    const title = h('th', { colspan: 2, scope: 'rowgroup' }, wardLink(id, name), how);
    return h('tbody', {}, h('tr', { class: 'group' }, title), changeRows(changes));
  };
  return changeTable(wards.map(group));
}
