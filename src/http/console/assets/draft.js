// What a user has entered for one ward, and how it is checked and saved. The round and the grid share it.

import { Refusal, failedWrite, judging, read, request } from './api.js';
import { alerts, changeRows, changeTable, isUneven, sumLine } from './counts.js';
import { button, h, notice } from './dom.js';
import { t } from './words.js';

/** @import {Counts, Named, Ward} from './answers.js' */
/** @import {Change} from './counts.js' */

export class Draft {
  /** The version that the user has seen, and that a save must still meet. */
  ward;
  /** @type {Map<string, Named & {typed: string | null}>} By id, so that they outlive a colleague's change. Null removes. */
  edits = new Map();

  /** @param {Ward} ward */
  constructor(ward) {
    this.ward = ward;
  }

  /** @param {string} id */
  stored(id) {
    return this.ward.indicators.find((indicator) => indicator.id === id);
  }

  /**
   * @param {Named} indicator
   * @param {string | null} typed
   */
  enter({ id, key, name }, typed) {
    if (typed === String(this.stored(id)?.number)) this.edits.delete(id);
    else this.edits.set(id, { id, key, name, typed });
  }

  /**
   * Takes a newer version, but never under the user's input: the save must then meet the conflict.
   * @param {Ward} ward
   */
  offer(ward) {
    if (this.edits.size === 0 && Number(ward.version) >= Number(this.ward.version)) this.ward = ward;
  }

  /**
   * The ward as it would be. Nothing is stored.
   * @param {Counts} counts
   */
  preview(counts) {
    return this.#send(counts, { 'dry-run': 'true' }, {});
  }

  /**
   * Saves the counts, unless they do not add up, a colleague has changed one, or the gateway refuses.
   * @param {Counts} counts
   * @param {boolean} isInsisted Saves even what does not add up.
   * @returns {Promise<{kind: 'saved'} | {kind: 'uneven', ward: Ward} | {kind: 'conflict' | 'failed', said: HTMLElement}>}
   */
  async save(counts, isInsisted) {
    try {
      const headers = { 'If-Match': `W/"${this.ward.version}"` };
      const tried = isInsisted ? null : await this.#send(counts, { 'dry-run': 'true' }, headers);
      if (tried && (tried.balances.some(isUneven) || tried.doubts.length > 0)) return { kind: 'uneven', ward: tried };
      this.ward = await this.#send(counts, {}, headers);
      this.edits.clear();
      return { kind: 'saved' };
    } catch (error) {
      const isConflict = error instanceof Refusal && error.status === 412;
      /** @type {Ward | null} */
      const current = isConflict ? await read(judging(this.#path())).catch(() => null) : null;
      if (current === null || current.version === this.ward.version)
        return { kind: 'failed', said: failedWrite(error) };
      const moved = changesBetween(this.ward, current);
      this.ward = current;
      // Software that reports the same counts every minute is no reason to stop a nurse.
      if (moved.length === 0) return this.save(counts, isInsisted);
      for (const [id, { typed }] of this.edits) if (typed === null && !this.stored(id)) this.edits.delete(id);
      return { kind: 'conflict', said: conflict(moved) };
    }
  }

  #path() {
    return `console/wards/${encodeURIComponent(this.ward.id)}`;
  }

  /**
   * @param {Counts} counts
   * @param {Record<string, string>} parameters
   * @param {Record<string, string>} conditions
   * @returns {Promise<Ward>}
   */
  async #send(counts, parameters, conditions) {
    const options = {
      method: 'POST',
      headers: { 'Content-Type': 'application/json', ...conditions },
      body: JSON.stringify(counts),
    };
    return (await request(judging(`${this.#path()}/counts`, parameters), options)).json();
  }
}

/**
 * Asks again about counts that do not add up.
 * @param {Ward} ward As it would be.
 * @param {() => unknown} correct
 * @param {() => unknown} insist
 */
export function question(ward, correct, insist) {
  const uneven = ward.balances.filter(isUneven);
  const title =
    uneven.length > 0
      ? t('Not saved yet: the counts do not add up.', 'Pas encore enregistré : le compte n’y est pas.')
      : t('Not saved yet: please check.', 'Pas encore enregistré : merci de vérifier.');
  return notice(
    'warning',
    title,
    uneven.length > 0 ? uneven.map(sumLine) : alerts({ ...ward, refusals: [] }),
    h(
      'div',
      { class: 'actions' },
      button(t('Correct', 'Corriger'), correct, { class: 'primary' }),
      button(t('Save anyway', 'Enregistrer quand même'), insist),
    ),
  );
}

/**
 * @param {Ward} seen
 * @param {Ward} current
 * @returns {Change[]}
 */
function changesBetween(seen, current) {
  const numberIn = (/** @type {Ward} */ ward, /** @type {string} */ wanted) =>
    ward.indicators.find(({ id }) => id === wanted)?.number ?? null;
  const names = new Map([...seen.indicators, ...current.indicators].map(({ id, name }) => [id, name]));
  const all = [...names].map(([id, name]) => ({ name, before: numberIn(seen, id), after: numberIn(current, id) }));
  return all.filter(({ before, after }) => before !== after);
}

/** @param {Change[]} moved */
function conflict(moved) {
  return notice(
    'warning',
    t('Not saved: this ward was changed in the meantime.', 'Non enregistré : cette unité a été modifiée entre-temps.'),
    changeTable([h('tbody', {}, changeRows(moved))]),
    h(
      'p',
      {},
      t(
        'Your input is kept. Check it, then save again.',
        'Votre saisie est conservée. Vérifiez-la, puis enregistrez de nouveau.',
      ),
    ),
  );
}
