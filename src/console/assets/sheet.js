// Download the counts as a spreadsheet, and replace them from one.

import { Refusal, failedWrite, failure, issueList, mayWrite, read, request } from './api.js';
import { changeRows, changeTable, fromColumns, wardLink } from './counts.js';
import { button, card, h, hint, notice, row, show, table } from './dom.js';
import { translated } from './messages.js';
import { filterForm, selection } from './overview.js';
import { counted, t } from './words.js';

/** @import {Issue} from './api.js' */
/** @typedef {{id: string, name: string | null, identifier: string, changes: import('./counts.js').SheetChange[]}} ChangedWard */
/** @typedef {{wards: ChangedWard[], warnings: string[]}} Report */
/** @typedef {{name: string, bytes: ArrayBuffer}} Sheet Read once, so that what is stored is what was shown. */

const WARDS_AT_FIRST = 200;
const countedWards = (/** @type {number} */ count) => counted(count, t('ward', 'unité'), t('wards', 'unités'));

/** @param {import('./app.js').Visit} visit */
export function sheet({ main, signal }) {
  show(
    main,
    h('div', { class: 'heading' }, h('h1', {}, t('Spreadsheet', 'Tableur'))),
    downloading(),
    mayWrite() && importing(signal),
  );
}

function downloading() {
  const [message, total] = [h('div'), h('span', { class: 'hint' })];
  const count = async () => {
    const asked = String(selection());
    /** @type {{total: number} | null} */
    const answer = await read(`console/wards?${asked}`).catch(() => null);
    if (asked === String(selection())) show(total, answer && countedWards(answer.total));
  };
  const download = async (/** @type {string} */ format) => {
    const query = selection();
    query.delete('page');
    try {
      // A plain link could not carry the token.
      const href = URL.createObjectURL(await (await request(`console/sheet?${query}&format=${format}`)).blob());
      h('a', { href, download: `${t('capacity', 'capacites')}.${format}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
      show(message);
    } catch (error) {
      show(message, failure(t('The download failed.', 'Le téléchargement a échoué.'), error));
    }
  };
  void count();
  const buttons = [button('Excel (XLSX)', () => download('xlsx')), button('CSV', () => download('csv'))];
  return card(
    t('Download the current counts', 'Télécharger les capacités actuelles'),
    filterForm(count),
    h('div', { class: 'actions' }, buttons, total),
    message,
  );
}

/** @param {AbortSignal} signal */
function importing(signal) {
  const result = h('div');
  /** @type {Sheet | undefined} */
  let chosen;
  /**
   * @param {Sheet} about
   * @param {HTMLElement} headline
   * @param {(Node | false)[]} rest
   */
  const tell = (about, headline, ...rest) => {
    if (about !== chosen) return;
    show(result, h('h3', {}, about.name), headline, rest);
    headline.focus();
  };

  /** @param {File | undefined} file */
  async function choose(file) {
    if (!file) return;
    const bytes = await file.arrayBuffer().catch(() => null);
    chosen = bytes ? { name: file.name, bytes } : undefined;
    picker.value = '';
    show(
      result,
      chosen
        ? hint(t('Checking…', 'Vérification…'))
        : notice('bad', t('This file cannot be read.', 'Ce fichier est illisible.')),
    );
    if (chosen) await preview(chosen, false);
  }

  /**
   * @param {Sheet} file
   * @param {boolean} again
   */
  async function preview(file, again) {
    try {
      const response = await request('capacity?dry-run=true', { method: 'POST', body: file.bytes });
      /** @type {Report} */
      const report = await response.json();
      if (report.wards.every(({ changes }) => changes.length === 0)) {
        // A warning may say why: the rows that were meant were left out.
        const warned = warningsOf(report);
        const nothing = t('This file changes nothing.', 'Ce fichier ne change rien.');
        return tell(file, notice(warned ? 'warning' : 'good', nothing, warned));
      }
      const confirm = () => {
        actions.disabled = true;
        void store(file, response.headers.get('ETag') ?? '');
      };
      const actions = h(
        'fieldset',
        { class: 'actions' },
        button(t('Confirm', 'Confirmer'), confirm, { class: 'primary' }),
        button(t('Cancel', 'Annuler'), () => show(result)),
      );
      const title = again
        ? t(
            'Not saved: a ward was changed in the meantime. Check these changes again.',
            'Non enregistré : une unité a été modifiée entre-temps. Vérifiez de nouveau ces modifications.',
          )
        : t('Nothing is saved until you confirm.', 'Rien n’est enregistré avant votre confirmation.');
      tell(file, notice('warning', title, summary(report)), changesOf(report), actions);
    } catch (error) {
      const title = t('The file is refused. Nothing was saved.', 'Le fichier est refusé. Rien n’a été enregistré.');
      if (error instanceof Refusal && error.status === 422) tell(file, notice('bad', title), faults(error.issues));
      else tell(file, failure(t('The file could not be checked.', 'Le fichier n’a pas pu être vérifié.'), error));
    }
  }

  /**
   * @param {Sheet} file
   * @param {string} previewed The ETag of the wards as the preview compared them.
   */
  async function store(file, previewed) {
    try {
      /** @type {Report} */
      const report = await (
        await request('capacity', { method: 'POST', body: file.bytes, headers: { 'If-Match': previewed } })
      ).json();
      tell(file, notice('good', t('Saved.', 'Enregistré.'), summary(report)), changesOf(report));
    } catch (error) {
      if (error instanceof Refusal && error.status === 412) await preview(file, true);
      else tell(file, failedWrite(error));
    }
  }

  const picker = h('input', { type: 'file', accept: '.csv,.tsv,.txt,.xlsx' });
  picker.addEventListener('change', () => choose(picker.files?.[0]));
  const zone = h(
    'label',
    { class: 'drop' },
    picker,
    h('b', {}, t('Drop a CSV or XLSX file here', 'Déposez ici un fichier CSV ou XLSX')),
    t('or choose one', 'ou choisissez-en un'),
  );
  // On the whole page, since the browser would open a file that misses the zone.
  for (const name of /** @type {const} */ (['dragover', 'dragleave', 'drop'])) {
    const dragged = (/** @type {DragEvent} */ event) => {
      if (!event.dataTransfer?.types.includes('Files')) return;
      event.preventDefault();
      zone.classList.toggle('over', name === 'dragover');
      if (name === 'drop') void choose(event.dataTransfer.files[0]);
    };
    addEventListener(name, dragged, { signal });
  }
  const rule = t(
    'The file replaces all the counts of each ward that it names: an indicator without a row is removed. Other wards stay as they are.',
    'Le fichier remplace toutes les capacités de chaque unité qu’il nomme : un indicateur sans ligne est supprimé. Les autres unités ne changent pas.',
  );
  return card(t('Replace them from a file', 'Les remplacer depuis un fichier'), hint(rule), zone, result);
}

/** @param {Report} report */
function summary(report) {
  const { wards } = report;
  const changes = wards.flatMap((ward) => ward.changes);
  const tally = (/** @type {(change: (typeof changes)[0]) => boolean} */ test) => changes.filter(test).length;
  const figures = [
    `${countedWards(wards.length)}${t(' in the file', ' dans le fichier')}`,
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
  ];
  return [h('p', {}, figures.join(' · ')), warningsOf(report)];
}

/** @param {Report} report */
function warningsOf({ warnings }) {
  return warnings.length > 0 && issueList(warnings.map((diagnostics) => ({ severity: 'warning', diagnostics })));
}

/** @param {Report} report */
function changesOf({ wards }) {
  const changed = wards.filter(({ changes }) => changes.length > 0);
  const group = (/** @type {ChangedWard} */ { id, name, identifier, changes }) => {
    const heading = h('th', { colspan: 2, scope: 'rowgroup' }, wardLink(id, name), h('small', {}, identifier));
    return h('tbody', {}, h('tr', { class: 'group' }, heading), changeRows(changes.map(fromColumns)));
  };
  const list = h('div');
  const showAll = () => show(list, changeTable(changed.map(group)));
  const more =
    changed.length > WARDS_AT_FIRST &&
    button(`${t('Show all', 'Tout afficher')} (${countedWards(changed.length)})`, showAll);
  show(list, changeTable(changed.slice(0, WARDS_AT_FIRST).map(group)), more);
  return list;
}

/** @param {Issue[]} issues */
function faults(issues) {
  const rows = issues
    .filter(({ severity }) => severity === 'error')
    .map(({ diagnostics, expression }) => {
      const [, line, column] = /^row\[(\d+)\]\.?(.*)$/.exec(expression?.[0] ?? '') ?? [];
      return row(line, column, translated(diagnostics.replace(/^Row \d+(, column \w+)?: /, '')));
    });
  return table('faults', [t('Row', 'Ligne'), t('Column', 'Colonne'), t('Fault', 'Erreur')], [h('tbody', {}, rows)]);
}
