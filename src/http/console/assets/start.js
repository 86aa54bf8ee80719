// The ways to get wards into the gateway: a form, a spreadsheet, or the national directory.

import { download, failedWrite, request, session } from './api.js';
import { COLON, joined, wardLink } from './counts.js';
import { button, card, field, form, h, heading, hint, notice, row, show, table } from './dom.js';
import { upload } from './upload.js';
import { counted, t } from './words.js';

/** @import {ImportedWard} from './answers.js' */

const LONGEST_CODE = 40;

/** @param {import('./app.js').Visit} visit */
export function start({ main, signal }) {
  show(main, heading(t('Add wards', 'Ajouter des unités')), waysToStart(signal, false));
}

/**
 * @param {AbortSignal} signal
 * @param {boolean} isFirst
 */
export function waysToStart(signal, isFirst) {
  if (!session.may.addWards) {
    const ask = t(
      'There is no ward yet. Ask your establishment’s admin to add them.',
      'Il n’y a pas encore d’unité. Demandez à l’administrateur de votre établissement de les ajouter.',
    );
    return h('p', { class: 'empty start' }, ask);
  }
  const welcome = t(
    'There is no ward yet. Start in one of three ways.',
    'Il n’y a pas encore d’unité. Voici trois façons de commencer.',
  );
  const { zone, result } = upload(signal, {
    route: 'wards',
    parameters: () => ({}),
    isChanged: (/** @type {ImportedWard} */ { effect }) => effect !== 'unchanged',
    summary,
    changes,
    howFound: () => false,
    next: () => h('p', {}, h('a', { href: '#/round' }, t('Go on to the counts', 'Passer à la saisie des nombres'))),
  });
  const ways = h('div', { class: 'columns even' }, oneWard(), h('div', {}, fromSheet(zone), fromDirectory()));
  result.className = 'card result';
  return h('div', { class: 'start' }, isFirst && h('p', { class: 'lead' }, welcome), result, ways);
}

function oneWard() {
  const input = (/** @type {import('./dom.js').Attributes} */ attributes = {}) =>
    h('input', { required: true, autocomplete: 'off', maxlength: 200, ...attributes });
  const number = input({
    value: session.establishments[0],
    pattern: '\\s*[0-9][0-9A-Za-z ]{8,}',
    title: t('The FINESS number has 9 characters', 'Le numéro FINESS compte 9 caractères'),
  });
  const [establishment, name, code, street, city] = [input({ required: false }), input(), input(), input(), input()];
  const postcode = input({
    inputmode: 'numeric',
    pattern: '\\s*[0-9]{2} ?[0-9]{3}\\s*',
    title: t('Five digits', 'Cinq chiffres'),
  });
  const phone = input({ type: 'tel', required: false });
  const [fields, message] = [h('fieldset', { class: 'pairs' }), h('div')];
  // The code follows the name until the user types one: only then has it a value of its own.
  name.addEventListener('input', () => code.setAttribute('value', codeFor(name.value)));

  async function create() {
    const body = csvOf({
      identifiant: `${nationalId(number.value)}/${code.value.trim()}`,
      nom: name.value,
      adresse: street.value,
      'code postal': postcode.value.replaceAll(' ', ''),
      ville: city.value,
      téléphone: phone.value,
      établissement: establishment.value,
    });
    // Only a ward that a dry run would create has no id.
    /** @type {(path: string) => Promise<ImportedWard & {id: string}>} */
    const send = async (path) => (await (await request(path, { method: 'POST', body })).json()).wards[0];
    fields.disabled = true;
    try {
      // The import would overwrite a ward that has this code.
      const tried = await send('wards?dry-run=true');
      if (tried.effect === 'created') location.hash = wardLink((await send('wards')).id, null).hash;
      else {
        const taken = t(
          'This establishment has a ward with this code already.',
          'Cet établissement a déjà une unité avec ce code.',
        );
        show(message, notice('bad', taken, h('p', {}, wardLink(tried.id, tried.identifier))));
      }
    } catch (error) {
      show(message, failedWrite(error));
    }
    fields.disabled = false;
    message.querySelector('div')?.focus();
  }

  const optional = t(' (optional)', ' (facultatif)');
  show(
    fields,
    field(t('FINESS number of the establishment', 'Nº FINESS de l’établissement'), number),
    field(t('Name of the establishment', 'Nom de l’établissement') + optional, establishment),
    field(t('Name of the ward', 'Nom de l’unité'), name),
    field(t('Code of the ward', 'Code de l’unité'), code),
    field(t('Address', 'Adresse'), street),
    field(t('Postcode', 'Code postal'), postcode),
    field(t('Town', 'Ville'), city),
    field(t('Phone', 'Téléphone') + optional, phone),
    h('div', { class: 'actions' }, h('button', { class: 'primary' }, t('Create the ward', 'Créer l’unité'))),
  );
  return card(t('One ward', 'Une unité'), form({}, create, fields, message));
}

/** @param {Node} zone */
function fromSheet(zone) {
  const message = h('div');
  const template = () => download('wards?format=xlsx', `${t('wards', 'unites')}.xlsx`, message);
  return card(
    t('Several, from a spreadsheet', 'Plusieurs, depuis un tableur'),
    hint(
      t(
        'Fill in one row for each ward. The template lists those that are here already.',
        'Remplissez une ligne par unité. Le modèle liste celles qui sont déjà là.',
      ),
    ),
    h('div', { class: 'actions' }, button(t('Download the template', 'Télécharger le modèle'), template)),
    message,
    zone,
  );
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

/** @param {Record<string, string>} cells */
function csvOf(cells) {
  const line = (/** @type {string[]} */ texts) =>
    texts.map((text) => `"${text.trim().replaceAll('"', '""')}"`).join(';');
  return `${line(Object.keys(cells))}\n${line(Object.values(cells))}\n`;
}
