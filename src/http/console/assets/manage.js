// The card of a ward's page that says what the ward treats, and corrects, closes, reopens or deletes it.

import { failedWrite, failure, read, session } from './api.js';
import { joined } from './counts.js';
import { button, card, h, hint, notice, reveal, show } from './dom.js';
import { addressOf } from './filter.js';
import { WardForm, sendWard, sentences } from './wardform.js';
import { t } from './words.js';

/** @import {Ward} from './answers.js' */
/** @import {Cells} from './wardform.js' */

const [OPEN, FOR_A_TIME, FOR_GOOD, DELETED] = ['ouvert', 'fermé temporairement', 'fermé définitivement', 'supprimé'];
/** @type {Record<string, {action: string, said: string}>} */
const STATES = {
  [OPEN]: { action: t('Reopen', 'Rouvrir'), said: t('The ward is open.', 'L’unité est ouverte.') },
  [FOR_A_TIME]: {
    action: t('Close for a time', 'Fermer temporairement'),
    said: t('The ward is closed for a time.', 'L’unité est fermée temporairement.'),
  },
  [FOR_GOOD]: {
    action: t('Close for good', 'Fermer définitivement'),
    said: t('The ward is closed for good.', 'L’unité est fermée définitivement.'),
  },
};
const [YOUNGEST, OLDEST] = ['0', '120'];
/** @type {Cells} What empties a field, since an empty cell would leave it as it is. */
const EMPTY = {
  adresse: 'aucune',
  téléphone: 'aucun',
  spécialité: 'aucune',
  latitude: 'aucune',
  longitude: 'aucune',
  'âge min': YOUNGEST,
  'âge max': OLDEST,
};

export class Management {
  element = h('div');
  #refresh;
  /** @type {Ward | undefined} */
  #ward;
  /** @type {Cells | undefined} */
  #cells;
  /** @type {{form: WardForm, initial: Cells} | undefined} */
  #editing;
  #latestLoad = 0;
  #content = h('fieldset');
  #message = h('div');

  /** @param {() => unknown} refresh Reads the ward again. */
  constructor(refresh) {
    this.#refresh = refresh;
    show(this.element, card(t('The ward', 'L’unité'), this.#content, this.#message));
  }

  /** @param {Ward} ward */
  offer(ward) {
    const isKnown = this.#cells && this.#ward?.version === ward.version && this.#ward.isClosed === ward.isClosed;
    this.#ward = ward;
    if (!isKnown) void this.#load();
  }

  hasInput() {
    return Object.keys(this.#changes()).length > 0;
  }

  async #load() {
    const thisLoad = ++this.#latestLoad;
    try {
      /** @type {Cells} */
      const cells = await read(`console/wards/${encodeURIComponent(this.#ward?.id ?? '')}/fields`);
      if (thisLoad !== this.#latestLoad) return;
      this.#cells = cells;
      if (!this.#editing) this.#draw();
    } catch (error) {
      this.#cells = undefined;
      const title = t('The ward’s details could not be loaded.', 'La fiche de l’unité n’a pas pu être chargée.');
      if (!this.#editing) show(this.#content, failure(title, error));
    }
  }

  #draw() {
    const [ward, cells] = [this.#ward, this.#cells];
    if (!ward || !cells) return;
    const mayManage = ward.mayEdit && session.may.addWards;
    const none = t(
      'It has no speciality, so a search by speciality does not find it.',
      'Elle n’a pas de spécialité : une recherche par spécialité ne la trouve pas.',
    );
    const others = Object.keys(STATES).filter((state) => state !== cells.état);
    const actions = [
      button(t('Correct the details', 'Corriger la fiche'), () => this.#edit(), { 'data-key': 'correct' }),
      ...others.map((state) => button(STATES[state].action, () => this.#setState(state), { 'data-key': state })),
      ward.indicators.length === 0 && button(t('Delete', 'Supprimer'), () => this.#askToDelete(), { class: 'quiet' }),
    ];
    show(
      this.#content,
      h('p', {}, STATES[cells.état].said),
      cells.spécialité ? h('p', {}, offered(cells)) : mayManage && hint(none),
      mayManage && h('div', { class: 'actions' }, actions),
    );
  }

  async #edit() {
    // Its offers may have changed while the ward itself has not.
    await this.#load();
    if (!this.#cells) return;
    const identifier = this.#ward?.identifier ?? '';
    const code = identifier.slice(identifier.indexOf('/') + 1);
    const cancel = button(t('Cancel', 'Annuler'), () => this.#stopEditing());
    const save = h('button', { class: 'primary' }, t('Save the details', 'Enregistrer la fiche'));
    const first = ['établissement', 'nom', 'nouveau code'];
    const form = new WardForm(first, { ...this.#cells, 'nouveau code': code }, [save, cancel], async () => {
      if (!this.hasInput()) return this.#stopEditing();
      const cells = this.#row(this.#changes());
      return form.askThen(await sendWard(cells, { isDry: true }), async () => {
        await sendWard(cells);
        await this.#reload();
        this.#stopEditing();
        this.#tell(notice('good', t('The details are saved.', 'La fiche est enregistrée.')));
      });
    });
    // A ward that came from elsewhere need not have them.
    for (const control of form.controls.values()) control.required &&= control.value !== '';
    this.#editing = { form, initial: form.cells() };
    show(this.#message);
    show(this.#content, form.element);
    form.controls.get('nom')?.focus();
  }

  #stopEditing() {
    this.#editing = undefined;
    this.#draw();
    this.#content.querySelector('button')?.focus();
  }

  /** Only these are sent, so that nobody else's correction is undone. */
  #changes() {
    const { form, initial } = this.#editing ?? {};
    const changed = Object.entries(form?.cells() ?? {}).filter(([name, value]) => value !== initial?.[name]);
    return Object.fromEntries(changed.map(([name, value]) => [name, value || (EMPTY[name] ?? '')]));
  }

  #askToDelete() {
    const question = t('Delete this ward?', 'Supprimer cette unité ?');
    const why = t(
      'This is for a ward that was made by mistake, and cannot be undone.',
      'La suppression est faite pour une unité créée par erreur. Elle est sans retour.',
    );
    const yes = button(t('Delete the ward', 'Supprimer l’unité'), () => this.#setState(DELETED), { class: 'primary' });
    const no = button(t('Keep it', 'La garder'), () => show(this.#message));
    this.#tell(notice('warning', question, h('p', {}, why), h('div', { class: 'actions' }, yes, no)));
  }

  /** @param {string} state */
  async #setState(state) {
    show(this.#message);
    this.#content.disabled = true;
    try {
      const { wards, issues } = await sendWard(this.#row({ état: state }));
      if (wards[0].effect === 'deleted') return location.replace(addressOf(''));
      await this.#reload();
      const remarks = sentences(issues, ['reopened-with-free-beds', 'closed-and-not-deleted']);
      const paragraphs = remarks.map((remark) => h('p', {}, remark));
      this.#tell(notice(remarks.length > 0 ? 'warning' : 'good', t('Saved.', 'Enregistré.'), paragraphs));
    } catch (error) {
      this.#tell(failedWrite(error));
    }
    this.#content.disabled = false;
  }

  async #reload() {
    await this.#refresh();
    await this.#load();
  }

  /** @param {Cells} cells */
  #row(cells) {
    return { identifiant: `Location/${this.#ward?.id}`, ...cells };
  }

  /** @param {HTMLElement} said */
  #tell(said) {
    show(this.#message, said);
    reveal(said);
  }
}

/** @param {Cells} cells */
function offered({ spécialité, 'âge min': youngest = YOUNGEST, 'âge max': oldest = OLDEST, sensible }) {
  const age = (/** @type {string} */ text) => (/\p{L}/u.test(text) ? text : `${text} ${t('years', 'ans')}`);
  const rest = joined([
    youngest !== YOUNGEST ? `${t('from', 'à partir de')} ${age(youngest)}` : null,
    oldest !== OLDEST ? `${t('up to', 'jusqu’à')} ${age(oldest)}` : null,
    sensible === 'oui' ? t('hidden from the public', 'masquée au public') : null,
  ]);
  return [h('b', { lang: 'fr' }, spécialité), rest && ` · ${rest}`];
}
