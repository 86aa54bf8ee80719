// A file is dropped, tried, shown and only then stored. Counts, wards, equipment and censuses all come this way.

import { PATIENCE_MILLISECONDS, REPORT_MILLISECONDS, failure, issueList, issuesOf, request } from './api.js';
import { button, field, h, hint, notice, reveal, row, show, table } from './dom.js';
import { TYPING_MILLISECONDS, load } from './load.js';
import { DOUBLE_TAP_MILLISECONDS, Saver } from './save.js';
import { counted, countedWards, t } from './words.js';

/** @import {Issue, WardsReport} from './answers.js' */
/**
 * @typedef {object} Sheet
 * @property {string} name
 * @property {ArrayBuffer} bytes Read once, so that what is stored is what was shown.
 * @property {Record<string, string>} [parameters] In the place of those that the page has.
 */
/**
 * @template {{issues: Issue[]}} Report
 * @typedef {object} Kind
 * @property {string} route
 * @property {() => Record<string, string>} parameters
 * @property {() => string | false} [missing] Says what must be filled in before the file can be tried.
 * @property {(report: Report) => boolean} changesSomething
 * @property {(report: Report) => Node | string} summary
 * @property {(report: Report) => (Node | false)[]} details
 * @property {(shown: Report, tryAgain: () => Promise<Report>) => Promise<Report | null>} [findOut] The report, if the
 *   file was stored. By default it was if a second dry run no longer changes anything.
 * @property {boolean} [hasCounts] A preview of counts grows old.
 * @property {(error: unknown) => HTMLElement | false} [question] For a refusal that an answer would lift.
 * @property {(report: Report) => Node | false | void} [stored] Called once the file is stored. Gives where to go next.
 */

const WARDS_AT_FIRST = 200;

// On the whole page, since the browser would open a file that misses the zone.
for (const name of /** @type {const} */ (['dragover', 'dragleave', 'drop'])) {
  addEventListener(name, (event) => {
    if (!event.dataTransfer?.types.includes('Files')) return;
    event.preventDefault();
    const zones = [...document.querySelectorAll('.drop')];
    const aimed = zones.length === 1 ? zones[0] : zones.find((zone) => event.composedPath().includes(zone));
    for (const zone of zones) zone.classList.toggle('over', zone === aimed && name === 'dragover');
    if (name === 'drop') aimed?.dispatchEvent(new CustomEvent('file', { detail: event.dataTransfer.files[0] }));
  });
}

/** @template {{issues: Issue[]}} Report */
export class Upload {
  /** For the page to fill, with the zone and the options. */
  controls = h('fieldset');
  result = h('fieldset', { class: 'report' });
  zone;
  #kind;
  /** @type {Sheet | undefined} */
  #chosen;
  /** Tells one chosen file from the next. */
  #serial = 0;
  /** How long a save is waited for. A large file on a slow network needs more, as its preview has shown. */
  #patience = PATIENCE_MILLISECONDS;
  /** @type {Report | undefined} The preview that was last confirmed. */
  #sent;
  #saver = new Saver(this.result, this.controls);
  #picker = h('input', { type: 'file', accept: '.csv,.tsv,.txt,.xlsx,.xls,.ods' });
  #name = h('h3');
  #preview = h('div');
  /** The rest of the report on a file that is stored. */
  #stored = h('div');
  #loader;

  /** @param {Kind<Report>} kind */
  constructor(kind) {
    this.#kind = kind;
    this.#loader = load({
      criteria: () => (this.#chosen && !kind.missing?.() ? `${this.#serial} ${this.#path(true)}` : null),
      fetch: async () => {
        const start = performance.now();
        const tried = await this.#send(true, null, REPORT_MILLISECONDS);
        this.#patience = PATIENCE_MILLISECONDS + 2 * Math.round(performance.now() - start);
        return tried;
      },
      draw: (tried) => this.#draw(tried),
      results: [this.#preview],
      cleared: () => show(this.#preview, this.#chosen && kind.missing?.() && hint(kind.missing())),
      failed: t('The file could not be checked.', 'Le fichier n’a pas pu être vérifié.'),
      refused: (error) =>
        kind.question?.(error) ||
        failure(t('The file is refused. Nothing was saved.', 'Le fichier est refusé. Rien n’a été enregistré.'), error),
    });
    this.#picker.addEventListener('change', () => this.#choose(this.#picker.files?.[0]));
    this.zone = h(
      'label',
      { class: 'drop', file: (/** @type {CustomEvent<File>} */ { detail }) => this.#choose(detail) },
      this.#picker,
      h('b', {}, t('Choose or drop a file', 'Choisir ou déposer un fichier')),
      h('small', {}, t('Excel, LibreOffice or CSV', 'Excel, LibreOffice ou CSV')),
    );
    this.controls.addEventListener('input', () => {
      show(this.#stored);
      if (!this.#chosen) show(this.#name);
      void this.#try(TYPING_MILLISECONDS);
    });
    const { stamp, banner } = this.#loader;
    show(this.result, this.#name, stamp, this.#saver.message, banner, this.#preview, this.#stored);
  }

  unsaved() {
    return this.#preview.querySelector('.unchanged') ? false : (this.#chosen?.name ?? false);
  }

  /** @param {Sheet} sheet One that the page has made at a tap, whose double must not land on Confirm. */
  offer(sheet) {
    return this.#take(sheet, DOUBLE_TAP_MILLISECONDS);
  }

  /** @param {Sheet | undefined} sheet */
  #take(sheet, delay = 0) {
    this.#chosen = sheet;
    this.#serial += 1;
    this.#saver.dismiss();
    [this.#saver.begun, this.#saver.isInDoubt] = [sheet && Date.now(), false];
    show(this.#stored);
    show(this.#name, sheet?.name);
    return this.#try(delay);
  }

  /** @param {File | undefined} file */
  async #choose(file) {
    if (!file || this.#saver.isSaving) return;
    const bytes = await file.arrayBuffer().catch(() => null);
    this.#picker.value = '';
    await this.#take(bytes ? { name: file.name, bytes } : undefined);
    if (!bytes) this.#saver.tell(notice('bad', t('This file cannot be read.', 'Ce fichier est illisible.')));
  }

  /** @param {number} delay */
  async #try(delay) {
    await this.#loader.follow(delay);
    const isTyping = document.activeElement instanceof HTMLInputElement && document.activeElement !== this.#picker;
    /** @type {HTMLElement | null} */
    const headline = this.result.querySelector('.notice');
    if (headline && !isTyping) reveal(headline);
  }

  /** @param {boolean} isDryRun */
  #path(isDryRun) {
    const parameters = this.#chosen?.parameters ?? this.#kind.parameters();
    return `${this.#kind.route}?${new URLSearchParams({ ...parameters, ...(isDryRun && { 'dry-run': 'true' }) })}`;
  }

  /**
   * @param {boolean} isDryRun
   * @param {string | null} etag That of the wards as the preview compared them.
   * @returns {Promise<{report: Report, etag: string | null}>}
   */
  async #send(isDryRun, etag, milliseconds = this.#patience) {
    const signal = AbortSignal.timeout(milliseconds);
    const headers = new Headers(etag === null ? {} : { 'If-Match': etag });
    const response = await request(this.#path(isDryRun), {
      method: 'POST',
      body: this.#chosen?.bytes,
      headers,
      signal,
    });
    return { report: await response.json(), etag: response.headers.get('ETag') };
  }

  /** @param {{report: Report, etag: string | null}} tried */
  #draw({ report, etag }) {
    if (!this.#kind.changesSomething(report)) {
      // A warning may say why: the rows that were meant were left out.
      const nothing = notice(
        report.issues.length > 0 ? 'warning' : 'good',
        t('This file changes nothing.', 'Ce fichier ne change rien.'),
      );
      nothing.classList.add('unchanged');
      return show(this.#preview, nothing, this.#kind.details(report));
    }
    const actions = h(
      'div',
      { class: 'actions' },
      button(t('Confirm', 'Confirmer'), () => this.#store(report, etag), { class: 'primary' }),
      button(t('Cancel', 'Annuler'), () => this.#take(undefined)),
    );
    const title = t('Nothing is saved until you confirm.', 'Rien n’est enregistré avant votre confirmation.');
    const headline = notice('warning', title, this.#summary(report), actions);
    headline.classList.add('pinned');
    show(this.#preview, headline, this.#kind.details(report));
  }

  /**
   * @param {Report} shown
   * @param {string | null} etag
   * @returns {Promise<void>}
   */
  #store(shown, etag) {
    const { changesSomething, findOut, hasCounts, stored, details } = this.#kind;
    const tryAgain = async () => (await this.#send(true, null)).report;
    const ifNothingIsLeft = () =>
      tryAgain().then(
        (again) => (changesSomething(again) ? null : shown),
        // A file that only deletes wards has no row left once they are gone.
        (error) => (issuesOf(error, ['no-row-to-import']).length > 0 ? shown : Promise.reject(error)),
      );
    return this.#saver.run({
      send: async () => {
        this.#sent = shown;
        return (await this.#send(false, etag)).report;
      },
      // What an earlier file has stored may look like this one.
      findOut: async () => (this.#sent === shown ? (findOut?.(shown, tryAgain) ?? ifNothingIsLeft()) : null),
      vouched: hasCounts ? () => this.#store(shown, etag) : undefined,
      conflict: async () => {
        const title = this.#saver.isInDoubt
          ? t(
              'A ward has changed since, perhaps by your first try. Check what is left to save.',
              'Une unité a changé depuis, peut-être par votre premier envoi. Vérifiez ce qui reste à enregistrer.',
            )
          : t(
              'Not saved: a ward was changed in the meantime. Check again.',
              'Non enregistré : une unité a été modifiée entre-temps. Vérifiez de nouveau.',
            );
        this.#saver.isInDoubt = false;
        await this.#loader.refresh();
        return notice('warning', title);
      },
      saved: (report) => {
        this.#chosen = undefined;
        void this.#loader.follow();
        show(this.#stored, details(report));
        return notice('good', t('Saved.', 'Enregistré.'), this.#summary(report), stored?.(report) ?? null);
      },
    });
  }

  /** @param {Report} report */
  #summary(report) {
    const { length } = report.issues;
    const warnings = length > 0 && counted(length, t('warning', 'avertissement'), t('warnings', 'avertissements'));
    return h('p', {}, this.#kind.summary(report), warnings && [' · ', h('b', {}, warnings)]);
  }
}

/** @param {Issue[]} issues */
export function warningList(issues) {
  return issues.length > 0 && h('div', {}, h('h3', {}, t('Warnings', 'Avertissements')), issueList(issues));
}

/**
 * The warnings about a sheet, how it was read, and its changes.
 * @template Ward
 * @param {Pick<WardsReport, 'tab' | 'columns' | 'issues'>} report
 * @param {Ward[]} changed
 * @param {(wards: Ward[]) => Node} changes
 * @param {Node | false} howFound
 */
export function sheetDetails({ tab, columns, issues }, changed, changes, howFound = false) {
  const list = h('div');
  const showAll = () => show(list, changes(changed));
  show(
    list,
    changed.length > 0 && [h('h3', {}, t('Changes', 'Modifications')), changes(changed.slice(0, WARDS_AT_FIRST))],
    changed.length > WARDS_AT_FIRST &&
      button(`${t('Show all', 'Tout afficher')} (${countedWards(changed.length)})`, showAll),
  );
  const rows = columns.map(({ column, heading, text }) =>
    row([h('span', { class: 'hint' }, column), ' ', heading], text),
  );
  const howRead = h(
    'div',
    {},
    h('h3', {}, t('How the file was read', 'Lecture du fichier')),
    tab !== null && h('p', {}, t('Tab: ', 'Onglet : '), h('b', {}, tab)),
    howFound,
    table('columns-read', [t('Column', 'Colonne'), t('Read as', 'Lue comme')], [h('tbody', {}, rows)]),
  );
  return [warningList(issues), h('div', { class: 'columns narrow-first' }, howRead, list)];
}

/** Which establishment a file is about. Reset it after each file, since the next may be another's. */
export function establishmentChoice() {
  const input = h('input', { autocomplete: 'off', placeholder: t('FINESS number', 'Nº FINESS') });
  return {
    element: h(
      'details',
      {},
      h('summary', {}, t('Name the establishment', 'Préciser l’établissement')),
      field(t('The one that the whole file is about', 'Celui que tout le fichier concerne'), input),
    ),
    /** @returns {Record<string, string>} */
    parameters: () => (input.value.trim() ? { establishment: input.value.trim() } : {}),
    reset: () => {
      input.value = '';
    },
  };
}
