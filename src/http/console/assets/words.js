// French or English, by the browser's language.

const locale = navigator.languages.find((tag) => /^(fr|en)\b/i.test(tag)) ?? 'en';
export const language = /^fr/i.test(locale) ? 'fr' : 'en';

/**
 * Both texts stand where they are used, so that neither can be forgotten.
 * @param {string} english
 * @param {string} french
 */
export function t(english, french) {
  return language === 'fr' ? french.replace(/ ([:;?!»])/g, '\u00a0$1').replaceAll('« ', '«\u00a0') : english;
}

/** @param {number} count */
export function number(count) {
  return count.toLocaleString(locale);
}

export const percent = new Intl.NumberFormat(locale, { style: 'percent' }).format;

/** @param {number} count */
export function countedWards(count) {
  return counted(count, t('ward', 'unité'), t('wards', 'unités'));
}

/**
 * "1 ward", "2 wards".
 * @param {number} count
 * @param {string} one
 * @param {string} several
 */
export function counted(count, one, several) {
  return `${number(count)}\u00a0${new Intl.PluralRules(locale).select(count) === 'one' ? one : several}`;
}

/** @param {number} milliseconds */
export function duration(milliseconds) {
  const minutes = Math.floor(milliseconds / 60_000);
  if (minutes < 1) return '<\u00a01\u00a0min';
  if (minutes < 60) return `${minutes}\u00a0min`;
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)}\u00a0h`;
  return `${number(Math.floor(minutes / (24 * 60)))}\u00a0${t('days', 'jours')}`;
}

export const clockTime = new Intl.DateTimeFormat(locale, { timeStyle: 'medium' }).format;
export const hourAndMinute = new Intl.DateTimeFormat(locale, { timeStyle: 'short' }).format;
export const day = new Intl.DateTimeFormat(locale, { day: 'numeric', month: 'short' }).format;
export const dayAndTime = new Intl.DateTimeFormat(locale, {
  day: 'numeric',
  month: 'short',
  hour: '2-digit',
  minute: '2-digit',
}).format;
export const fullDate = new Intl.DateTimeFormat(locale, { dateStyle: 'long', timeStyle: 'medium' }).format;
