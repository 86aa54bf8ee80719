// Requests to the gateway, the token, and the server's clock.

import { h, notice, pointerIsUp, show } from './dom.js';
import { clockTime, language, t } from './words.js';

/** @import {Issue, Session} from './answers.js' */

const TOKEN = 'ror-gateway.token';
const STALE_HOURS = 'ror-gateway.staleHours';
const REFRESH_MILLISECONDS = 10_000;
/** The `Date` header is cut to the second, so a smaller difference means nothing. */
const CLOCK_TOLERANCE_MILLISECONDS = 5_000;

/** Filled in before any view opens. */
export const session = /** @type {Session} */ ({});
let clockOffset = 0;

export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {Issue[]} issues
   */
  constructor(status, issues) {
    super(`HTTP ${status}`);
    this.status = status;
    this.issues = issues;
  }
}

/**
 * Throws a `Refusal` unless the answer is a success.
 * @param {string} path Relative, so that the console works under a proxy's prefix.
 * @param {RequestInit} options
 */
export async function request(path, options = {}) {
  const headers = new Headers(options.headers);
  headers.set('Accept-Language', language);
  if (token() !== null) headers.set('Authorization', `Bearer ${token()}`);
  const signal = AbortSignal.timeout(120_000);
  const response = await fetch(path, { signal, ...options, headers, cache: 'no-store' });
  const offset = Date.parse(response.headers.get('Date') ?? '') - Date.now();
  if (!Number.isNaN(offset)) clockOffset = Math.abs(offset) > CLOCK_TOLERANCE_MILLISECONDS ? offset : 0;
  if (response.ok) return response;
  if (response.status === 401) dispatchEvent(new Event('unauthenticated'));
  const outcome = await response.json().catch(() => null);
  throw new Refusal(response.status, outcome?.issue ?? []);
}

/**
 * @template Answer
 * @param {string} path
 * @returns {Promise<Answer>}
 */
export async function read(path) {
  return (await request(path, { signal: AbortSignal.timeout(2 * REFRESH_MILLISECONDS) })).json();
}

/**
 * The path of a route that judges the age of counts.
 * @param {string} route
 * @param {Record<string, string>} parameters
 */
export function judging(route, parameters = {}) {
  return `${route}?${new URLSearchParams({ ...parameters, 'stale-after': `${staleHours()}h` })}`;
}

/**
 * Saves an answer as a file. A plain link could not carry the token.
 * @param {string} path
 * @param {string} name
 * @param {Element} message Where a failure is told.
 */
export async function download(path, name, message) {
  try {
    const href = URL.createObjectURL(await (await request(path)).blob());
    h('a', { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    show(message);
  } catch (error) {
    show(message, failure(t('The download failed.', 'Le téléchargement a échoué.'), error));
  }
}

/** By the server's clock: a phone's own may be wrong, and must not age a count. */
export function now() {
  return Date.now() + clockOffset;
}

export function token() {
  return sessionStorage.getItem(TOKEN) ?? localStorage.getItem(TOKEN);
}

/**
 * @param {string | null} value
 * @param {boolean} isKept Whether it outlives the tab.
 */
export function setToken(value, isKept = false) {
  for (const storage of [sessionStorage, localStorage]) storage.removeItem(TOKEN);
  if (value !== null) (isKept ? localStorage : sessionStorage).setItem(TOKEN, value);
}

export function staleHours() {
  return Number(localStorage.getItem(STALE_HOURS)) || 24;
}

/** @param {string} hours */
export function setStaleHours(hours) {
  localStorage.setItem(STALE_HOURS, hours);
  dispatchEvent(new Event('outdated'));
}

/**
 * Reads and draws, again and again, until `signal` ends the view. After a failure the last answer
 * is drawn again, so that its ages go on growing, under a banner that says so.
 * @template Answer
 * @param {AbortSignal} signal
 * @param {() => string} path
 * @param {(answer: Answer) => void} draw
 */
export function watch(signal, path, draw) {
  const [stamp, banner] = [h('span', { class: 'hint stamp' }), h('div', { class: 'banner' })];
  /** @type {{answer: Answer, at: number} | undefined} */
  let last;
  let [latestRequest, timer] = [0, 0];

  async function refresh() {
    const thisRequest = ++latestRequest;
    const isWanted = () => thisRequest === latestRequest && !signal.aborted;
    clearTimeout(timer);
    try {
      /** @type {Answer} */
      const answer = await read(path());
      await pointerIsUp();
      if (!isWanted()) return;
      last = { answer, at: now() };
      show(banner);
      show(stamp, t('Refreshed at ', 'Actualisé à '), clockTime(last.at));
    } catch (error) {
      if (!isWanted()) return;
      const time = last && clockTime(last.at);
      const title = time
        ? t(
            `The refresh has failed. These figures are from ${time}.`,
            `L’actualisation a échoué. Ces chiffres datent de ${time}.`,
          )
        : t('This page could not be loaded.', 'Cette page n’a pas pu être chargée.');
      const said = failure(title, error);
      // A screen reader would else repeat it at every try.
      if (!said.isEqualNode(banner.firstChild)) show(banner, said);
    }
    timer = setTimeout(refreshIfSeen, REFRESH_MILLISECONDS);
    if (last) draw(last.answer);
  }

  function refreshIfSeen() {
    if (!document.hidden && !signal.aborted) void refresh();
  }

  document.addEventListener('visibilitychange', refreshIfSeen, { signal });
  addEventListener('outdated', refreshIfSeen, { signal });
  return { stamp, banner, refresh, drawn: refresh() };
}

/**
 * @param {string} title
 * @param {unknown} error
 */
export function failure(title, error) {
  if (error instanceof Refusal && error.issues.length > 0) return notice('bad', title, issueList(error.issues));
  const cause =
    error instanceof Refusal ? error.message : t('The gateway does not answer.', 'La passerelle ne répond pas.');
  return notice('bad', title, h('p', {}, cause));
}

/**
 * A write that got no answer, or a server's error, may have been stored all the same.
 * @param {unknown} error
 */
export function failedWrite(error) {
  const title =
    error instanceof Refusal && error.status < 500
      ? t('Nothing was saved.', 'Rien n’a été enregistré.')
      : t('The save was not confirmed. Try again.', 'L’enregistrement n’a pas été confirmé. Réessayez.');
  return failure(title, error);
}

/** @param {Issue[]} issues */
export function issueList(issues) {
  return h(
    'ul',
    {},
    issues.map(({ details }) => h('li', {}, details.text)),
  );
}
