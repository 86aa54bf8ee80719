// A spreadsheet is dropped, tried, shown and only then stored. Counts and wards both come this way.

import { Refusal, failedWrite, failure, issueList, request } from './api.js';
import { button, h, hint, notice, reveal, row, show, table } from './dom.js';
import { counted, countedWards, t } from './words.js';

/** @import {CountsReport, WardsReport} from './answers.js' */
/**
 * @template Ward
 * @typedef {Pick<CountsReport | WardsReport, 'tab' | 'columns' | 'issues'> & {wards: Ward[], undoAt?: string | null}} Report
 */
/**
 * @typedef {object} Sheet
 * @property {string} name
 * @property {ArrayBuffer} bytes Read once, so that what is stored is what was shown.
 * @property {Record<string, string>} [parameters] In the place of those that the page has.
 */
/**
 * @template Ward
 * @typedef {object} Kind
 * @property {string} route
 * @property {() => Record<string, string>} parameters
 * @property {(ward: Ward) => boolean} isChanged
 * @property {(wards: Ward[]) => Node | string} summary
 * @property {(wards: Ward[]) => Node} changes
 * @property {(wards: Ward[]) => Node | false} howFound
 * @property {(wards: Ward[]) => Node | false} [notApplied] The cells that give way to what is stored.
 * @property {(error: unknown) => HTMLElement | false} [question] For a refusal that an answer would lift.
 * @property {() => void} [stored] Called once the file is stored.
 * @property {(report: Report<Ward>) => Node | false} [next] Where to go once the file is stored.
 */

const WARDS_AT_FIRST = 200;

/**
 * @template Ward
 * @param {AbortSignal} signal
 * @param {Kind<Ward>} kind
 */
export function upload(signal, kind) {
  const result = h('div');
  /** @type {Sheet | undefined} */
  let chosen;
  /** Each step outdates the answers to those before. */
  let latestStep = 0;

  /** @param {File | undefined} file */
  async function choose(file) {
    if (!file) return;
    const bytes = await file.arrayBuffer().catch(() => null);
    chosen = bytes ? { name: file.name, bytes } : undefined;
    picker.value = '';
    if (chosen) await preview(false);
    else show(result, notice('bad', t('This file cannot be read.', 'Ce fichier est illisible.')));
  }

  /** Starts a step, and gives the function that shows its outcome. */
  function step() {
    const [thisStep, name] = [++latestStep, chosen?.name];
    return (/** @type {HTMLElement} */ headline, /** @type {(Node | false)[]} */ ...rest) => {
      if (thisStep !== latestStep) return;
      show(result, h('div', { class: 'report' }, h('h3', {}, name), headline, rest));
      if (!(document.activeElement instanceof HTMLInputElement) || document.activeElement === picker) reveal(headline);
    };
  }

  /** @param {boolean} isAfterConflict */
  async function preview(isAfterConflict) {
    if (!chosen) return;
    const [tell, body, parameters] = [step(), chosen.bytes, chosen.parameters ?? kind.parameters()];
    show(result, hint(t('Checking…', 'Vérification…')));
    try {
      const path = `${kind.route}?${new URLSearchParams({ ...parameters, 'dry-run': 'true' })}`;
      const response = await request(path, { method: 'POST', body });
      /** @type {Report<Ward>} */
      const report = await response.json();
      if (!report.wards.some(kind.isChanged)) {
        // A warning may say why: the rows that were meant were left out.
        const nothing = t('This file changes nothing.', 'Ce fichier ne change rien.');
        return tell(notice(report.issues.length > 0 ? 'warning' : 'good', nothing), ...details(report));
      }
      const confirm = () => {
        actions.disabled = true;
        void store(body, parameters, response.headers.get('ETag'));
      };
      const cancel = () => {
        chosen = undefined;
        show(result);
      };
      const actions = h(
        'fieldset',
        { class: 'actions' },
        button(t('Confirm', 'Confirmer'), confirm, { class: 'primary' }),
        button(t('Cancel', 'Annuler'), cancel),
      );
      const title = isAfterConflict
        ? t(
            'Not saved: a ward was changed in the meantime. Check again.',
            'Non enregistré : une unité a été modifiée entre-temps. Vérifiez de nouveau.',
          )
        : t('Nothing is saved until you confirm.', 'Rien n’est enregistré avant votre confirmation.');
      const headline = notice('warning', title, summary(report), actions);
      headline.classList.add('pinned');
      tell(headline, ...details(report));
    } catch (error) {
      const isRefused = error instanceof Refusal && error.status < 500;
      const title = isRefused
        ? t('The file is refused. Nothing was saved.', 'Le fichier est refusé. Rien n’a été enregistré.')
        : t('The file could not be checked.', 'Le fichier n’a pas pu être vérifié.');
      tell(kind.question?.(error) || failure(title, error));
    }
  }

  /**
   * @param {ArrayBuffer} body
   * @param {Record<string, string>} parameters
   * @param {string | null} previewed The ETag of the wards as the preview compared them.
   */
  async function store(body, parameters, previewed) {
    const tell = step();
    try {
      const headers = new Headers(previewed === null ? {} : { 'If-Match': previewed });
      const response = await request(`${kind.route}?${new URLSearchParams(parameters)}`, {
        method: 'POST',
        body,
        headers,
      });
      /** @type {Report<Ward>} */
      const report = await response.json();
      if (chosen?.bytes === body) {
        chosen = undefined;
        kind.stored?.();
      }
      tell(notice('good', t('Saved.', 'Enregistré.'), summary(report), kind.next?.(report)), ...details(report));
    } catch (error) {
      if (error instanceof Refusal && error.status === 412) await preview(true);
      else tell(failedWrite(error));
    }
  }

  /** @param {Report<Ward>} report */
  function summary({ wards, issues }) {
    const warnings =
      issues.length > 0 && counted(issues.length, t('warning', 'avertissement'), t('warnings', 'avertissements'));
    return h('p', {}, kind.summary(wards), warnings && [' · ', h('b', {}, warnings)]);
  }

  /** @param {Report<Ward>} report */
  function details(report) {
    const changed = report.wards.filter(kind.isChanged);
    const list = h('div');
    const showAll = () => show(list, kind.changes(changed));
    const more =
      changed.length > WARDS_AT_FIRST &&
      button(`${t('Show all', 'Tout afficher')} (${countedWards(changed.length)})`, showAll);
    show(
      list,
      changed.length > 0 && [
        h('h3', {}, t('Changes', 'Modifications')),
        kind.changes(changed.slice(0, WARDS_AT_FIRST)),
      ],
      more,
    );
    return [
      kind.notApplied?.(report.wards) ?? false,
      report.issues.length > 0 && h('div', {}, h('h3', {}, t('Warnings', 'Avertissements')), issueList(report.issues)),
      h('div', { class: 'columns narrow-first' }, howRead(report, kind.howFound(report.wards)), list),
    ];
  }

  const picker = h('input', { type: 'file', accept: '.csv,.tsv,.txt,.xlsx,.xls,.ods' });
  picker.addEventListener('change', () => choose(picker.files?.[0]));
  const zone = h(
    'label',
    { class: 'drop' },
    picker,
    h('b', {}, t('Choose or drop a file', 'Choisir ou déposer un fichier')),
    h('small', {}, t('Excel, LibreOffice or CSV', 'Excel, LibreOffice ou CSV')),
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
  const offer = (/** @type {Sheet} */ sheet) => {
    chosen = sheet;
    return preview(false);
  };
  return { zone, result, offer, retry: () => preview(false) };
}

/**
 * @param {Report<unknown>} report
 * @param {Node | false} howFound
 */
function howRead({ tab, columns }, howFound) {
  const rows = columns.map(({ column, heading, text }) =>
    row([h('span', { class: 'hint' }, column), ' ', heading], text),
  );
  return h(
    'div',
    {},
    h('h3', {}, t('How the file was read', 'Lecture du fichier')),
    tab !== null && h('p', {}, t('Tab: ', 'Onglet : '), h('b', {}, tab)),
    howFound,
    table('columns-read', [t('Column', 'Colonne'), t('Read as', 'Lue comme')], [h('tbody', {}, rows)]),
  );
}
