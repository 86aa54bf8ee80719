// The form that creates or corrects a ward. Its fields have the names of the columns of a sheet of wards.

import { issuesOf } from './api.js';
import { COLON } from './counts.js';
import { button, field, form, h, notice, show } from './dom.js';
import { load } from './load.js';
import { Guarded, Saver } from './save.js';
import { t } from './words.js';

/** @import {Labelled, OfferChoices, WardsReport} from './answers.js' */
/** @import {Refusal} from './api.js' */
/** @typedef {Record<string, string>} Cells */
/**
 * @typedef {object} Submission
 * @property {Cells} cells
 * @property {(report: WardsReport) => void} saved
 * @property {(tried: WardsReport) => HTMLElement | undefined | Promise<HTMLElement | undefined>} objection
 */

const BETWEEN_SPECIALTIES = ' + ';
/** The warnings that deserve a second thought before anything is saved. */
const ASKED = [
  'commune-differs',
  'far-from-town',
  'position-dropped',
  'specialty-not-listed',
  'ward-code-changed',
  'ward-name-taken',
  'offer-needs-specialty',
];
/** @type {Record<string, string>} */
export const LABELS = {
  finess: t('FINESS number of the establishment', 'Nº FINESS de l’établissement'),
  établissement: t('Name of the establishment', 'Nom de l’établissement'),
  nom: t('Name of the ward', 'Nom de l’unité'),
  identifiant: t('Code of the ward', 'Code de l’unité'),
  'nouveau code': t('Code of the ward', 'Code de l’unité'),
  adresse: t('Address', 'Adresse'),
  'code postal': t('Postcode', 'Code postal'),
  ville: t('Town', 'Ville'),
  téléphone: t('Phone', 'Téléphone'),
  spécialité: t('Speciality', 'Spécialité'),
  'âge min': t('Lowest age', 'Âge minimal'),
  'âge max': t('Highest age', 'Âge maximal'),
  'prise en charge': t('Mode of care', 'Mode de prise en charge'),
  "champ d'activité": t('Field of activity', 'Champ d’activité'),
  sensible: t('Hidden from the public', 'Masquée au public'),
  'code commune': t('INSEE code of the commune', 'Code commune (INSEE)'),
  latitude: 'Latitude',
  longitude: 'Longitude',
};
const COMMON = ['adresse', 'code postal', 'ville', 'téléphone', 'spécialité', 'âge min', 'âge max'];
const SELDOM = ['prise en charge', "champ d'activité", 'sensible', 'code commune', 'latitude', 'longitude'];
const REQUIRED = ['finess', 'nom', 'identifiant', 'nouveau code', 'code postal', 'ville'];
const AGE_HINT = t('Years, or “6 months”', 'En années, ou « 6 mois »');
/** @type {Record<string, import('./dom.js').Attributes>} */
const ATTRIBUTES = {
  'code postal': { inputmode: 'numeric' },
  téléphone: { type: 'tel' },
  'âge min': { placeholder: AGE_HINT },
  'âge max': { placeholder: AGE_HINT },
};

/**
 * The steps of a save of these cells.
 * @param {Cells} cells
 */
export function savingOf(cells) {
  /** @type {Guarded<WardsReport>} */
  const write = new Guarded('console/wards', cells);
  return {
    check: () => write.check(),
    send: () => write.send(),
    findOut: () => write.dryRun().then((again) => (again.wards[0].effect === 'unchanged' ? again : null)),
  };
}

/**
 * The texts of the warnings that have one of these codes.
 * @param {WardsReport} report
 * @param {string[]} codes
 */
export function sentences(report, codes) {
  const texts = issuesOf(report, codes).map(({ details }) => details.text);
  return texts.map((text) => `${text[0].toUpperCase()}${text.slice(1)}.`);
}

export class WardForm {
  element;
  /** @type {Map<string, HTMLInputElement | HTMLSelectElement>} */
  controls = new Map();
  #fields = h('fieldset');
  #saver = new Saver(this.#fields);
  #specialties = h('div', { class: 'specialties' });
  #seldom = h('details', {}, h('summary', {}, t('More details', 'Autres précisions')));

  /**
   * @param {string[]} first The fields before those that every such form has.
   * @param {Cells} cells
   * @param {Node[]} actions
   * @param {() => unknown} submitted
   */
  constructor(first, cells, actions, submitted) {
    const suggestions = h('datalist', { id: 'specialties', lang: 'fr' });
    const fieldOf = (/** @type {string} */ name) => this.#field(name, cells[name] ?? '');
    this.#seldom.append(h('div', { class: 'pairs' }, SELDOM.map(fieldOf)));
    const common = h('div', { class: 'pairs' }, [...first, ...COMMON].map(fieldOf));
    // Without them the form still works, with what the ward has and what is typed.
    const { banner } = load({
      criteria: () => 'console/offer-choices',
      failed: t('The lists of choices could not be loaded.', 'Les listes de choix n’ont pas pu être chargées.'),
      draw: (/** @type {OfferChoices} */ { specialties, careModes, activityFields }) => {
        const labels = (/** @type {Labelled[]} */ codes) => codes.map(({ code, label }) => label || code);
        suggestions.append(...labels(specialties).map((value) => h('option', { value })));
        const fill = () => {
          this.#offer('prise en charge', labels(careModes));
          this.#offer("champ d'activité", labels(activityFields));
        };
        if (this.#seldom.open) fill();
        else this.#seldom.addEventListener('toggle', fill, { once: true });
      },
    });
    show(
      this.#fields,
      common,
      suggestions,
      this.#seldom,
      banner,
      this.#saver.message,
      h('div', { class: 'actions' }, actions),
    );
    this.element = form({ class: 'ward-form' }, submitted, this.#fields);
    this.#offer('sensible', ['non', 'oui'], [t('No', 'Non'), t('Yes', 'Oui')]);
  }

  /** @returns {Cells} */
  cells() {
    const specialties = [...this.#specialties.querySelectorAll('input')].map(({ value }) => value.trim());
    return {
      ...Object.fromEntries([...this.controls].map(([name, { value }]) => [name, value.trim()])),
      spécialité: specialties.filter(Boolean).join(BETWEEN_SPECIALTIES),
    };
  }

  /**
   * @param {string} name
   * @param {string} value A stored one, in the place of the user's.
   */
  set(name, value) {
    const control = this.controls.get(name);
    if (name === 'spécialité') {
      this.controls.delete(name);
      show(this.#specialties);
      this.#field(name, value);
    } else if (control) control.value = value;
    this.#saver.dismiss();
  }

  /**
   * Saves at once, unless the dry run finds something to ask about.
   * @param {Submission} submission
   * @returns {Promise<void>}
   */
  save(submission, isInsisted = false) {
    const { cells, saved, objection } = submission;
    for (const control of this.controls.values()) control.removeAttribute('aria-invalid');
    const { check, send, findOut } = savingOf(cells);
    return this.#saver.run({
      check: async () => {
        const tried = await check();
        return (await objection(tried)) ?? (isInsisted ? undefined : this.#question(tried, submission));
      },
      send,
      findOut,
      refused: (refusal) => this.#inTermsOfFields(refusal),
      saved,
    });
  }

  /**
   * @param {WardsReport} tried
   * @param {Submission} submission
   */
  #question(tried, submission) {
    const renamed = tried.wards[0].changes.filter(
      ({ column, before }) => column === 'établissement' && before !== null,
    );
    const doubts = [
      ...sentences(tried, ASKED),
      ...renamed.map(({ before, after }) =>
        t(
          `The establishment “${before}” will be called “${after}”, for all its wards.`,
          `L’établissement « ${before} » s’appellera « ${after} », pour toutes ses unités.`,
        ),
      ),
    ];
    if (doubts.length === 0) return undefined;
    const actions = h(
      'div',
      { class: 'actions' },
      button(t('Confirm', 'Confirmer'), () => this.save(submission, true), { class: 'primary' }),
      button(t('Go back to the form', 'Revenir au formulaire'), () => this.#saver.dismiss()),
    );
    const title = t('Nothing is saved until you confirm.', 'Rien n’est enregistré avant votre confirmation.');
    const list = doubts.map((doubt) => h('li', {}, doubt));
    return notice('warning', title, h('ul', {}, list), actions);
  }

  /**
   * Puts the field's label before each issue that is about one, and marks that field.
   * @param {Refusal} error
   */
  #inTermsOfFields(error) {
    // The ward and each of its offers are refused in FHIR's terms, all for one mistyped number.
    const [foreign] = issuesOf(error, ['may-not-write-foreign-ward']);
    if (foreign) {
      const text = t('this is not one of your establishments', 'ce n’est pas l’un de vos établissements');
      error.issues = [{ ...foreign, expression: ['finess'], details: { ...foreign.details, text } }];
    }
    for (const { expression, details } of error.issues) {
      const name = expression?.[0] ?? '';
      const control = this.controls.get(name);
      if (!control) continue;
      control.setAttribute('aria-invalid', 'true');
      this.#seldom.open ||= SELDOM.includes(name);
      details.text = `${LABELS[name]}${COLON}${details.text}`;
    }
  }

  /**
   * @param {string} name
   * @param {string} value
   */
  #field(name, value) {
    if (name === 'spécialité') {
      for (const label of [...value.split(BETWEEN_SPECIALTIES).filter(Boolean), '']) this.#addSpecialty(label);
      return this.#specialties;
    }
    const isRequired = REQUIRED.includes(name);
    const control = ['prise en charge', "champ d'activité", 'sensible'].includes(name)
      ? h('select', {}, h('option', { value }, value || '—'))
      : h('input', { value, required: isRequired, autocomplete: 'off', maxlength: 200, ...ATTRIBUTES[name] });
    this.controls.set(name, control);
    return field(LABELS[name], control);
  }

  /**
   * The last field is always empty, for one more.
   * @param {string} value
   */
  #addSpecialty(value) {
    const input = h('input', { value, list: 'specialties', autocomplete: 'off', maxlength: 200, lang: 'fr' });
    const isFirst = !this.controls.has('spécialité');
    const labelled = field(isFirst ? LABELS.spécialité : t('Another speciality', 'Autre spécialité'), input);
    input.addEventListener('input', () => labelled.nextSibling ?? this.#addSpecialty(''));
    if (isFirst) this.controls.set('spécialité', input);
    this.#specialties.append(labelled);
  }

  /**
   * @param {string} name
   * @param {string[]} values
   */
  #offer(name, values, labels = values) {
    const select = this.controls.get(name);
    if (!(select instanceof HTMLSelectElement)) return;
    const chosen = select.value;
    if (values.includes(chosen)) select.replaceChildren();
    select.append(...values.map((value, index) => h('option', { value, selected: value === chosen }, labels[index])));
  }
}
