// Download the counts as a spreadsheet, and set them from one.

import { download, session } from './api.js';
import { changeRows, changeTable, joined, wardLink } from './counts.js';
import { button, card, check, field, h, heading, hint, segments, show } from './dom.js';
import { filterForm, selection } from './filter.js';
import { upload } from './upload.js';
import { counted, countedWards, t } from './words.js';

/** @import {CountChange as Change, CountedWard as ChangedWard} from './answers.js' */

const FOUND_BY = {
  identifier: t('by identifier', 'par l’identifiant'),
  code: t('by code', 'par le code'),
  name: t('by name', 'par le nom'),
};
const LAYOUTS = [
  { value: 'wide', label: t('Ward', 'Unité') },
  { value: 'long', label: t('Indicator', 'Indicateur') },
];

/** @param {import('./app.js').Visit} visit */
export function sheet({ main, signal }) {
  show(main, heading(t('Spreadsheet', 'Tableur')), downloading(signal), session.may.count && importing(signal));
}

/** @param {AbortSignal} signal */
function downloading(signal) {
  const message = h('div');
  let layout = LAYOUTS[0].value;
  const downloader = (/** @type {string} */ format, /** @type {string} */ label) =>
    button(label, () =>
      download(
        `console/sheet?${new URLSearchParams({ ...selection(), layout, format })}`,
        `${t('capacity', 'capacites')}.${format}`,
        message,
      ),
    );
  return card(
    t('Download the current counts', 'Télécharger les nombres actuels'),
    filterForm(signal, () => {}),
    h(
      'div',
      { class: 'actions bottom' },
      segments(t('One row for each', 'Une ligne par'), LAYOUTS, layout, (value) => (layout = value)),
      h('div', { class: 'actions bottom' }, downloader('xlsx', 'Excel (XLSX)'), downloader('csv', 'CSV')),
    ),
    message,
  );
}

/** @param {AbortSignal} signal */
function importing(signal) {
  const [replace, update] = [true, false].map((checked) => h('input', { type: 'radio', name: 'mode', checked }));
  const establishment = h('input', { autocomplete: 'off', placeholder: t('National id', 'Identifiant national') });
  const parameters = () => ({
    ...(update.checked && { mode: 'update' }),
    ...(establishment.value.trim() && { establishment: establishment.value.trim() }),
  });
  const isChanged = (/** @type {ChangedWard} */ ward) => ward.changes.length > 0;
  const { zone, result, retry } = upload(signal, {
    route: 'capacity',
    parameters,
    isChanged,
    summary,
    changes,
    howFound,
  });
  const options = h(
    'div',
    { change: retry },
    h(
      'fieldset',
      {},
      h('legend', {}, t('For the wards of the file', 'Pour les unités du fichier')),
      check(
        replace,
        t('Replace all: a count that it lacks is removed', 'Tout remplacer : un nombre absent est supprimé'),
      ),
      check(update, t('Update: a count that it lacks is kept', 'Mettre à jour : un nombre absent est conservé')),
    ),
    session.establishments.length !== 1 &&
      h(
        'details',
        {},
        h('summary', {}, t('Name the establishment', 'Préciser l’établissement')),
        field(t('Where several have a ward of the same name', 'Si plusieurs ont une unité du même nom'), establishment),
      ),
  );
  return card(t('Import a file', 'Importer un fichier'), h('div', { class: 'columns even' }, options, zone), result);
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
  return h('span', {}, words, '\u00a0· ', removed > 0 ? h('span', { class: 'badge bad' }, lost) : lost);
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
