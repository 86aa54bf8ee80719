// The gateway speaks English. These are the messages that an admin meets most, in French.

import { h } from './dom.js';
import { language, t } from './words.js';

/** Each `…` stands for any text, which the French has as $1, $2 and so on. */
const PLACES = patterns({
  'Row …, ward "…": ': 'Ligne $1, unité « $2 » : ',
  'Row …: ': 'Ligne $1 : ',
  'Rows … and … more: ': 'Lignes $1 et $2 autres : ',
  'Rows …: ': 'Lignes $1 : ',
});
const MESSAGES = patterns(
  {
    'The file has no header.…':
      'Le fichier n’a pas d’en-tête. Il faut un CSV ou un XLSX, avec une ligne qui nomme les colonnes lieu, statut et nombre',
    'This is an old Excel file…':
      'Ce fichier est un ancien classeur (.xls), ou a un mot de passe. Enregistrez-le en XLSX sans mot de passe, ou en CSV',
    'This is not an XLSX workbook…': 'Ce classeur n’est pas un XLSX. Enregistrez-le en XLSX ou en CSV',
    'There is no row to import': 'Il n’y a aucune ligne à importer',
    'the header has no column …': 'il manque la colonne $1',
    'the column "…" is not known; did you mean …?…': 'la colonne « $1 » est inconnue ; est-ce $2 ?$3',
    'the column "…" is not known; the columns are …': 'la colonne « $1 » est inconnue ; les colonnes sont $2',
    'cell … has a value, but the header names no column there': 'la cellule $1 est remplie, mais n’a pas d’en-tête',
    'the cell is empty; name the ward…': 'la cellule est vide ; indiquez un identifiant de l’unité',
    'the cell is empty; every row needs a status': 'la cellule est vide ; chaque ligne doit avoir un statut',
    'the cell is empty; write 0…': 'la cellule est vide ; écrivez 0 s’il n’y en a pas',
    'the cell shows the error …': 'la cellule affiche l’erreur $1',
    'the formula was never calculated…':
      'la formule n’a jamais été calculée ; ouvrez le fichier dans un tableur, recalculez et enregistrez',
    '"…" is not a number': '« $1 » n’est pas un nombre',
    '"…" is not a whole number': '« $1 » n’est pas un nombre entier',
    'a count must be from 0 to …': 'le nombre doit être compris entre 0 et $1',
    '"…" is not a date…': '« $1 » n’est pas une date ; écrivez par exemple 18/12/2026 14:30',
    '"…" is no known code or label; use …': '« $1 » n’est ni un code ni un libellé connu ; utilisez $2',
    'no ward has the identifier "…"': 'aucune unité n’a l’identifiant « $1 »',
    'several wards have the identifier "…"; …':
      'plusieurs unités ont l’identifiant « $1 » ; utilisez l’autre identifiant, ou Location/ID',
    'row … has the same indicator…': 'la ligne $1 a le même indicateur pour cette unité ; gardez l’une des deux',
    'this total was left out': 'ce total a été ignoré',
    'taken for a title; only the rows below row … were read':
      'prise pour un titre ; seules les lignes sous la ligne $1 ont été lues',
    'The sheet "…" was left out…': 'La feuille « $1 » a été ignorée, car il lui manque une colonne obligatoire',
    'this brings back an earlier count…':
      'un ancien nombre remplace un plus récent, et garde sa date ; si vous ne l’avez pas saisi, corrigez-le',
    'the count differs from the stored one…':
      'le nombre diffère de celui enregistré, mais pas date_maj : il est tenu pour modifié, et daté de maintenant',
    'the count changes but date_maj does not…':
      'le nombre change, mais pas date_maj ; videz date_maj pour le dater de maintenant',
    'the same count is stored with a later date…':
      'le même nombre est enregistré avec une date plus récente, qui est conservée',
    'This indicator, of "…", is older than the one it replaces, of "…"':
      'Cet indicateur, du $1, est plus ancien que celui qu’il remplace, du $2',
    'More beds are free (…) than installed (…)': 'Il y a plus de lits disponibles ($1) qu’installés ($2)',
  },
  '$',
);

/**
 * In the page's language where it is known, and else as it came.
 * @param {string} text
 */
export function translated(text) {
  const place = PLACES.find(({ english }) => english.test(text));
  const rest = place ? text.replace(place.english, '') : text;
  const message = language === 'fr' && MESSAGES.find(({ english }) => english.test(rest));
  if (!message) return h('span', { lang: 'en' }, text);
  const start = place && text.slice(0, -rest.length).replace(place.english, place.french);
  return h('span', {}, start, rest.replace(message.english, message.french));
}

/** @param {Record<string, string>} pairs */
function patterns(pairs, end = '') {
  return Object.entries(pairs).map(([english, french]) => ({
    english: new RegExp(`^${english.replace(/[.?()]/g, '\\$&').replaceAll('…', '(.*?)')}${end}`),
    french: t(english, french),
  }));
}
