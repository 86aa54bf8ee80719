// Set the equipment of many wards from a spreadsheet.

import { joined, transition, wardLink } from './counts.js';
import { h, hint, row, show, table } from './dom.js';
import { entryInWords } from './equipment.js';
import { leftOutChoice } from './leftout.js';
import { Upload, establishmentChoice, sheetDetails } from './upload.js';
import { counted, countedWards, t } from './words.js';

/** @import {EquipmentChange, EquipmentReport, WardEquipment} from './answers.js' */

export function equipmentUpload() {
  const leftOut = leftOutChoice(
    t('Entries that the file leaves out', 'Équipements absents du fichier'),
    t(
      'The file leaves out stored entries. Keep them?',
      'Des équipements enregistrés manquent au fichier. Les conserver ?',
    ),
  );
  const establishment = establishmentChoice();
  /** @type {Upload<EquipmentReport>} */
  const upload = new Upload({
    route: 'equipment',
    parameters: () => ({ ...leftOut.parameters(), ...establishment.parameters() }),
    changesSomething: ({ wards }) => wards.some(isChanged),
    summary,
    details: (report) => sheetDetails(report, report.wards.filter(isChanged), changes),
    question: leftOut.question,
    stored: () => {
      leftOut.reset();
      establishment.reset();
    },
  });
  const about = t(
    'One row for each entry, with the columns lieu, équipement and nombre, and if needed poids max and diamètre max.',
    'Une ligne par équipement, avec les colonnes lieu, équipement et nombre, et au besoin poids max et diamètre max.',
  );
  const options = h('div', {}, leftOut.element, establishment.element);
  show(upload.controls, hint(about), h('div', { class: 'columns even' }, options, upload.zone));
  return upload;
}

/** @param {WardEquipment} ward */
function isChanged({ changes }) {
  return changes.length > 0;
}

/** @param {EquipmentReport} report */
function summary({ wards }) {
  const all = wards.flatMap((ward) => ward.changes);
  const [added, removed] = [all.filter(({ before }) => !before).length, all.filter(({ after }) => !after).length];
  return joined([
    countedWards(wards.length),
    counted(
      all.length - added - removed,
      t('entry changed', 'équipement modifié'),
      t('entries changed', 'équipements modifiés'),
    ),
    counted(added, t('added', 'ajouté'), t('added', 'ajoutés')),
    counted(removed, t('removed', 'supprimé'), t('removed', 'supprimés')),
  ]);
}

/** @param {WardEquipment[]} wards */
function changes(wards) {
  const rowOf = (/** @type {EquipmentChange} */ { before, after }) => {
    const entry = after ?? before;
    const numbers = { before: before?.inService ?? null, after: after?.inService ?? null };
    // An entry need not say how many are in service, so a missing number does not tell whether it is there.
    return entry && row(entryInWords(entry), transition(numbers, !before, !after));
  };
  const group = (/** @type {WardEquipment} */ { id, name, identifier, changes }) => {
    const title = h('th', { colspan: 2, scope: 'rowgroup' }, wardLink(id, name), h('small', {}, identifier));
    return h('tbody', {}, h('tr', { class: 'group' }, title), changes.map(rowOf));
  };
  return table('changes', [t('Equipment', 'Équipement'), t('In service', 'En service')], wards.map(group));
}
