// Requests to the gateway, the token, and the server's clock.

import { h, notice, show } from './dom.js';
import { translated } from './messages.js';
import { clockTime, t } from './words.js';

/** @typedef {{severity: string, diagnostics: string, expression?: string[]}} Issue */
/** @typedef {{system: string, code: string, display: string}} Coding */
/**
 * @typedef {object} Session
 * @property {string | null} name None while access control is off.
 * @property {string} role
 * @property {string[]} establishments
 * @property {boolean} relays
 * @property {Record<string, Coding[]>} codes
 * @property {Record<string, Record<string, string>>} english The English label of each code.
 */

const TOKEN = 'ror-gateway.token';
const REFRESH_MILLISECONDS = 10_000;
/** The `Date` header is cut to the second, so a smaller difference means nothing. */
const CLOCK_TOLERANCE_MILLISECONDS = 5_000;

/** @type {Session} */
export const session = { name: null, role: 'public', establishments: [], relays: false, codes: {}, english: {} };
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
  if (hasToken()) headers.set('Authorization', `Bearer ${sessionStorage.getItem(TOKEN)}`);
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
  return (await request(path, { signal: AbortSignal.timeout(REFRESH_MILLISECONDS) })).json();
}

/** By the server's clock: a tablet's own may be wrong, and must neither age nor date a count. */
export function now() {
  return Date.now() + clockOffset;
}

export function hasToken() {
  return sessionStorage.getItem(TOKEN) !== null;
}

/** @param {string | null} token */
export function setToken(token) {
  if (token === null) sessionStorage.removeItem(TOKEN);
  else sessionStorage.setItem(TOKEN, token);
}

export function mayWrite() {
  return session.role !== 'reader';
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
  const [stamp, banner] = [h('span', { class: 'hint' }), h('div', { class: 'banner' })];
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
  void refresh();
  return { stamp, banner, refresh };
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
  const item = (/** @type {Issue} */ { diagnostics, expression }) =>
    h('li', {}, translated(diagnostics), expression && h('code', { class: 'place' }, shortened(expression.join(' '))));
  return h('ul', {}, issues.map(item));
}

/**
 * Without the start that the URLs of all ROR extensions share.
 * @param {string} text
 */
export function shortened(text) {
  return text.replaceAll('https://interop.esante.gouv.fr/ig/fhir/ror/StructureDefinition/', '…/');
}
