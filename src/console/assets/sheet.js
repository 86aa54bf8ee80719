// Download the counts as a spreadsheet, and set them from one.

import { download, session } from './api.js';
import { changeRows, changeTable, joined, wardLink } from './counts.js';
import { button, card, check, field, h, heading, hint, segments, show } from './dom.js';
import { filterForm, selection } from './filter.js';
import { upload } from './upload.js';
import { counted, countedWards, t } from './words.js';

/** @import {Change} from './answers.js' */
/** @typedef {{id: string, name: string | null, identifier: string, foundBy: keyof typeof FOUND_BY, changes: Change[]}} ChangedWard */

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
      downloader('xlsx', 'Excel (XLSX)'),
      downloader('csv', 'CSV'),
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
      h(
        'legend',
        {},
        t('For each ward of the file, a count that it lacks is', 'Pour chaque unité du fichier, un nombre absent est'),
      ),
      check(replace, t('removed: the file replaces them all', 'supprimé : le fichier les remplace tous')),
      check(
        update,
        t('kept: the file updates those that it gives', 'conservé : le fichier met à jour ceux qu’il donne'),
      ),
    ),
    session.establishments.length !== 1 &&
      h(
        'details',
        {},
        h(
          'summary',
          {},
          t(
            'Several establishments have a ward of the same name',
            'Plusieurs établissements ont une unité du même nom',
          ),
        ),
        field(t('Look only in this establishment', 'Chercher seulement dans cet établissement'), establishment),
      ),
  );
  return card(
    t('Set them from a file', 'Les mettre à jour depuis un fichier'),
    h('div', { class: 'columns even' }, options, zone),
    result,
  );
}

/** @param {ChangedWard[]} wards */
function summary(wards) {
  const all = wards.flatMap((ward) => ward.changes);
  const tally = (/** @type {(change: Change) => boolean} */ test) => all.filter(test).length;
  return joined([
    countedWards(wards.length),
    counted(
      tally(({ before, after }) => before !== null && after !== null && before !== after),
      t('count changed', 'nombre modifié'),
      t('counts changed', 'nombres modifiés'),
    ),
    counted(
      tally(({ before }) => before === null),
      t('added', 'ajouté'),
      t('added', 'ajoutés'),
    ),
    counted(
      tally(({ after }) => after === null),
      t('removed', 'supprimé'),
      t('removed', 'supprimés'),
    ),
  ]);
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
