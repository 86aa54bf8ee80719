// For dispatchers: the nearest free beds that suit a patient.

import { failure, judging, read, watch } from './api.js';
import { address, age, alerts, freeInParts, isSure, joined, phoneLink, wardLink } from './counts.js';
import { button, field, form, h, heading, hint, notice, segments, select, show } from './dom.js';
import { TYPING_MILLISECONDS, remember } from './filter.js';
import { number, t } from './words.js';

/** @import {Bed, Beds, Specialty} from './answers.js' */

const ANY = { value: '', label: t('Any', 'Tous') };
const SEXES = [ANY, { value: 'woman', label: t('Woman', 'Femme') }, { value: 'man', label: t('Man', 'Homme') }];
const AGES = [ANY, { value: 'adult', label: t('Adult', 'Adulte') }, { value: 'child', label: t('Child', 'Enfant') }];

/** @param {import('./app.js').Visit} visit */
export function find({ main, query, signal }) {
  const names = ['specialty', 'sex', 'age', 'near', 'place'];
  const wanted = Object.fromEntries(names.map((name) => [name, query.get(name) ?? '']));
  const given = () => Object.fromEntries(Object.entries(wanted).filter(([, value]) => value.trim()));
  const [where, list, message] = [h('div'), h('div', { class: 'live' }), h('div')];
  const { stamp, banner, refresh, drawn } = watch(signal, () => judging('console/beds', given()), draw);
  let timer = 0;

  /** @param {Record<string, string>} changes */
  function choose(changes, delay = 0) {
    Object.assign(wanted, changes);
    remember(`#/find?${new URLSearchParams(given())}`);
    // What is listed suits another patient until the answer comes.
    list.ariaBusy = 'true';
    clearTimeout(timer);
    timer = setTimeout(() => signal.aborted || refresh(), delay);
  }

  /** @param {Beds} answer */
  function draw({ places, beds, hasMore }) {
    list.ariaBusy = 'false';
    show(where, origin(places));
    const none = t(
      'No ward reports a free bed for this patient.',
      'Aucune unité ne signale de lit disponible pour ce patient.',
    );
    const more = t(
      `These are the first ${beds.length}. Narrow the search to see others.`,
      `Voici les ${beds.length} premières. Précisez la recherche pour en voir d’autres.`,
    );
    show(
      list,
      beds.length > 0 ? h('ol', { class: 'beds' }, beds.map(bedCard)) : h('p', { class: 'empty' }, none),
      hasMore && hint(more),
    );
  }

  /** @param {Beds['places']} places */
  function origin(places) {
    const text = wanted.near.trim();
    const unsorted = h(
      'p',
      {},
      t('The wards below are not sorted by distance.', 'Les unités ci-dessous ne sont pas triées par distance.'),
    );
    if (text === '')
      return hint(t('Name a place to see the nearest first.', 'Indiquez un lieu pour voir les plus proches d’abord.'));
    if (places.length === 0) {
      const unknown = t(
        `No town or establishment is known as “${text}”.`,
        `Aucune ville ni aucun établissement connu ne s’appelle « ${text} ».`,
      );
      return notice(
        'warning',
        unknown,
        h(
          'p',
          {},
          t(
            'Try a neighbouring town, a postcode or a département’s number.',
            'Essayez une ville voisine, un code postal ou un numéro de département.',
          ),
        ),
        unsorted,
      );
    }
    if (places.length > 1) {
      const choices = places.map(({ id, name }) => button(name, () => choose({ place: id }), { 'data-key': id }));
      return notice(
        'warning',
        t('Near which one?', 'Près de quel lieu ?'),
        h('div', { class: 'actions' }, choices),
        unsorted,
      );
    }
    const [{ name, hasPosition }] = places;
    if (hasPosition) return hint(t('As the crow flies from ', 'À vol d’oiseau depuis '), h('b', {}, name));
    const first = t(
      'Its own wards come first; the others are not sorted by distance.',
      'Ses unités viennent en premier ; les autres ne sont pas triées par distance.',
    );
    return notice(
      'warning',
      t(`The position of ${name} is not known.`, `La position de ${name} n’est pas connue.`),
      h('p', {}, first),
    );
  }

  const all = { value: '', label: t('Any', 'Toutes') };
  const specialty = select({}, [all], '');
  specialty.addEventListener('input', () => choose({ specialty: specialty.value }));
  /** @type {Promise<Specialty[]>} */ (read('console/specialties')).then(
    (found) => {
      const options = found.map(({ code, label }) =>
        h('option', { value: code, lang: 'fr', selected: code === wanted.specialty }, label),
      );
      specialty.append(...options);
    },
    (error) =>
      show(
        message,
        failure(t('The specialities could not be loaded.', 'Les spécialités n’ont pas pu être chargées.'), error),
      ),
  );
  const placeholder = t('Town, postcode or establishment', 'Ville, code postal ou établissement');
  const near = h('input', { type: 'search', value: wanted.near, placeholder, maxlength: 200, autocomplete: 'off' });
  near.addEventListener('input', () => choose({ near: near.value, place: '' }, TYPING_MILLISECONDS));
  const criteria = form(
    { class: 'card criteria', role: 'search' },
    () => near.blur(),
    field(t('Speciality', 'Spécialité'), specialty),
    field(t('Near', 'Près de'), near),
    segments(t('Sex', 'Sexe'), SEXES, wanted.sex, (sex) => choose({ sex })),
    segments(t('Age', 'Âge'), AGES, wanted.age, (age) => choose({ age })),
  );
  show(main, heading(t('Find a bed', 'Trouver un lit'), stamp), criteria, message, banner, where, list);
  return drawn;
}

/** @param {Bed} bed */
function bedCard({ ward, free, kilometres, offers }) {
  const sure = isSure(ward);
  const distance =
    kilometres !== null && h('b', {}, kilometres < 1 ? '<\u00a01' : number(Math.round(kilometres)), '\u00a0km');
  const count = sure
    ? [h('b', {}, number(free)), free === 1 ? t('bed', 'lit') : t('beds', 'lits')]
    : [h('b', {}, number(free), t('?', ' ?')), t('to confirm', 'à confirmer')];
  const offered = offers.map(({ specialty, ages }) => [specialty, ...ages.map(agesInWords)].filter(Boolean).join(', '));
  return h(
    'li',
    { class: sure ? 'card bed' : 'card bed unsure' },
    h('div', { class: 'count' }, count),
    h(
      'div',
      { class: 'about' },
      h('h2', {}, wardLink(ward.id, ward.name)),
      h('p', {}, ward.establishmentName ?? ward.establishment),
      h('small', {}, address(ward)),
      h(
        'small',
        {},
        offers.length > 0
          ? joined([...new Set(offered)])
          : t('Speciality and ages not reported', 'Spécialité et âges non renseignés'),
      ),
      h('div', { class: 'badges' }, age(ward), h('small', {}, freeInParts(ward, 'beds'))),
      alerts({ ...ward, refusals: [] }),
    ),
    h(
      'div',
      { class: 'reach' },
      distance,
      ward.phone === null ? h('small', {}, t('No phone number', 'Pas de téléphone')) : phoneLink(ward.phone),
    ),
  );
}

/** @param {Bed['offers'][0]['ages'][0]} ages In years. */
function agesInWords({ from, to }) {
  if (to === null) return from ? t(`from age ${from}`, `dès ${from} ans`) : t('all ages', 'tous âges');
  return t(`ages ${from ?? 0} to ${to}`, `de ${from ?? 0} à ${to} ans`);
}
