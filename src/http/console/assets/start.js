// The ways to get wards into the gateway: a form, a spreadsheet, or the national directory.

import { download, read, session } from './api.js';
import { COLON, joined, wardLink } from './counts.js';
import { button, card, field, h, heading, hint, notice, row, show, table } from './dom.js';
import { forget, keep } from './kept.js';
import { watch } from './load.js';
import { Upload, sheetDetails } from './upload.js';
import { WardForm } from './wardform.js';
import { counted, t } from './words.js';

/** @import {ImportedWard, WardPage, WardsReport} from './answers.js' */

/** @typedef {{entry?: {resource: {name?: string, identifier: {system?: string, value?: string}[]}}[]}} Organizations */

const ADDRESS = '#/start';
const LONGEST_CODE = 40;
const NATIONAL_IDS = 'urn:oid:1.2.250.1.71.4.2.2';

/** @param {import('./app.js').Visit} visit */
export function start(visit) {
  const welcome = t(
    'There is no ward yet. Start in one of three ways.',
    'Il n’y a pas encore d’unité. Voici trois façons de commencer.',
  );
  const lead = h('p', { class: 'lead' });
  const { banner, drawn } = watch({
    signal: visit.signal,
    criteria: () => (visit.query.has('first') ? 'console/wards' : null),
    draw: (/** @type {WardPage} */ { isEmpty }) => show(lead, isEmpty && welcome),
  });
  show(
    visit.main,
    heading(t('Add wards', 'Ajouter des unités')),
    banner,
    lead,
    keep(visit, ADDRESS, waysToStart).element,
  );
  return drawn;
}

function waysToStart() {
  const establishment = h('input', {
    value: session.establishments.length === 1 && ownNumber(),
    list: 'establishments',
    placeholder: t('FINESS number', 'Nº FINESS'),
    autocomplete: 'off',
  });
  /** @returns {Record<string, string>} */
  const chosen = () => (establishment.value.trim() ? { establishment: nationalId(establishment.value) } : {});
  const changed = (/** @type {WardsReport} */ { wards }) => wards.filter(({ effect }) => effect !== 'unchanged');
  /** @type {Upload<WardsReport>} */
  const upload = new Upload({
    route: 'wards',
    parameters: chosen,
    changesSomething: (report) => changed(report).length > 0,
    summary: ({ wards }) => summary(wards),
    details: (report) => sheetDetails(report, changed(report), changes),
    stored: () => h('p', {}, h('a', { href: '#/round' }, t('Go on to the counts', 'Passer à la saisie des nombres'))),
  });
  show(upload.controls, fromSheet(establishment, chosen, upload.zone));
  upload.result.classList.add('card', 'result');
  const one = oneWard();
  const others = h('div', {}, upload.controls, fromDirectory(), knownEstablishments());
  const element = h('div', {}, upload.result, h('div', { class: 'columns even' }, one.element, others));
  return { element, unsaved: () => one.unsaved() || upload.unsaved() };
}

function oneWard() {
  const create = h('button', { class: 'primary' }, t('Create the ward', 'Créer l’unité'));
  const first = ['finess', 'établissement', 'nom', 'identifiant'];
  const form = new WardForm(first, { finess: ownNumber() }, [create], () =>
    form.save({ cells: form.cells(), objection: codeTaken, saved }),
  );
  const blank = JSON.stringify(form.cells());
  const saved = (/** @type {WardsReport} */ { wards: [{ id }] }) => {
    forget(ADDRESS);
    if (form.element.isConnected) location.hash = wardLink(id ?? '', null).hash;
  };
  const [number, name, code] = ['finess', 'nom', 'identifiant'].map((column) => form.controls.get(column));
  number?.setAttribute('list', 'establishments');
  // The code follows the name until the user types one: only then has it a value of its own.
  name?.addEventListener('input', () => code?.setAttribute('value', codeFor(name.value)));
  const needed = t(
    'The FINESS number, the ward’s name and code, the postcode and the town are required.',
    'Le nº FINESS, le nom et le code de l’unité, le code postal et la ville sont obligatoires.',
  );
  return {
    element: card(t('One ward', 'Une unité'), hint(needed), form.element),
    unsaved: () =>
      JSON.stringify(form.cells()) !== blank && joined([t('New ward', 'Nouvelle unité'), name?.value ?? null]),
  };
}

/**
 * The import would overwrite a ward that has this code.
 * @param {WardsReport} tried
 */
function codeTaken({ wards: [{ effect, id, identifier }] }) {
  const taken = t(
    'This establishment has a ward with this code already.',
    'Cet établissement a déjà une unité avec ce code.',
  );
  return effect === 'created' ? undefined : notice('bad', taken, h('p', {}, wardLink(id ?? '', identifier)));
}

/**
 * @param {HTMLInputElement} establishment
 * @param {() => Record<string, string>} chosen
 * @param {Node} zone
 */
function fromSheet(establishment, chosen, zone) {
  const message = h('div');
  // The import would refuse a file that has the wards of others.
  const own = String(session.establishments.length > 0);
  const query = () => new URLSearchParams({ ...chosen(), own, format: 'xlsx' });
  const template = () => download(`console/template?${query()}`, `${t('wards', 'unites')}.xlsx`, message);
  return card(
    t('Several, from a spreadsheet', 'Plusieurs, depuis un tableur'),
    hint(
      t(
        'Use your own list of units, or the template, which has an example or the wards that are here already.',
        'Prenez votre propre liste d’unités, ou le modèle, qui contient un exemple ou les unités déjà créées.',
      ),
    ),
    field(t('Establishment, if the file does not say', 'Établissement, si le fichier ne le dit pas'), establishment),
    h('div', { class: 'actions' }, button(t('Download the template', 'Télécharger le modèle'), template)),
    message,
    zone,
  );
}

/** They only save typing a number, so a failure to load them is not told. */
function knownEstablishments() {
  const list = h('datalist', { id: 'establishments' });
  const identifier = session.establishments.join(',') || `${NATIONAL_IDS}|`;
  const query = new URLSearchParams({ identifier, _count: '200', _elements: 'name,identifier' });
  /** @type {Promise<Organizations>} */ (read(`fhir/Organization?${query}`)).then(
    ({ entry = [] }) => {
      for (const { name, identifier } of entry.map(({ resource }) => resource)) {
        const id = identifier.find(({ system }) => system === NATIONAL_IDS)?.value;
        if (id) list.append(h('option', { value: numberOf(id) }, name));
      }
    },
    () => {},
  );
  return list;
}

function fromDirectory() {
  return card(
    t('From the national directory', 'Depuis le répertoire national'),
    hint(
      t(
        'If the ROR knows your wards, the gateway’s operator can copy them with this command:',
        'Si le ROR connaît vos unités, l’exploitant de la passerelle peut les copier avec cette commande :',
      ),
    ),
    h('p', {}, h('code', {}, 'ror-gateway pull --from URL --establishment ID')),
  );
}

/** @param {ImportedWard[]} wards */
function summary(wards) {
  const tally = (/** @type {string} */ wanted) => wards.filter(({ effect }) => effect === wanted).length;
  return joined([
    counted(tally('created'), t('new ward', 'nouvelle unité'), t('new wards', 'nouvelles unités')),
    counted(tally('updated'), t('changed', 'modifiée'), t('changed', 'modifiées')),
    tally('deleted') > 0 ? counted(tally('deleted'), t('deleted', 'supprimée'), t('deleted', 'supprimées')) : null,
    counted(tally('unchanged'), t('unchanged', 'inchangée'), t('unchanged', 'inchangées')),
  ]);
}

/** @param {ImportedWard[]} wards */
function changes(wards) {
  const rowOf = (/** @type {ImportedWard} */ { identifier, name, effect, changes }) =>
    row(
      [name, h('small', {}, identifier)],
      effect === 'created'
        ? h('span', { class: 'badge good' }, t('new', 'nouvelle'))
        : changes.map(({ column, before, after }) =>
            h('div', {}, column, COLON, before ?? '—', ' → ', h('ins', {}, after ?? '—')),
          ),
    );
  return table('changes', [t('Ward', 'Unité'), t('Change', 'Modification')], [h('tbody', {}, wards.map(rowOf))]);
}

/**
 * People know their FINESS number. The national id is that with a 1 before it.
 * @param {string} typed
 */
function nationalId(typed) {
  const id = typed.replaceAll(/\s/g, '').toUpperCase();
  return id.length === 9 ? `1${id}` : id;
}

/** @param {string} id */
function numberOf(id) {
  return id.replace(/^1(?=.{9}$)/, '');
}

function ownNumber() {
  return numberOf(session.establishments[0] ?? '');
}

/** @param {string} name */
function codeFor(name) {
  const words =
    name
      .normalize('NFD')
      .replaceAll(/\p{M}/gu, '')
      .toUpperCase()
      .match(/[A-Z0-9]+/g) ?? [];
  return words.join('-').slice(0, LONGEST_CODE);
}
