// The round: every ward's free beds on one page, each confirmed with a tap.

import { judging, now, watch } from './api.js';
import { FREE, age, alerts, figure, isUneven, joined, sumLine, wardLink } from './counts.js';
import { button, check, h, heading, hint, pointerIsUp, reveal, show } from './dom.js';
import { Draft, question } from './draft.js';
import { addressOf, adoptFilter, filterForm, remember, selection } from './filter.js';
import { countedWards, hourAndMinute, number, t } from './words.js';

/** @import {Indicator, Ward, WardPage} from './answers.js' */

const SKIPPED = 'ror-gateway.skippedWards';

/** @param {import('./app.js').Visit} visit */
export function round(visit) {
  const { main, signal } = visit;
  adoptFilter(visit);
  /** @type {Map<string, Stop>} Those that a filter hides stay here, with their input. */
  const stops = new Map();
  /** @type {Set<string>} The wards that are not on this device's round. */
  const skipped = new Set(localStorage.getItem(SKIPPED)?.split(' '));
  /** @type {Ward[]} */
  let wards = [];
  const [list, choice, rest] = [h('div', { class: 'live stops' }), h('div', { class: 'choices' }), h('div')];
  const progress = h('div', { class: 'progress', role: 'status' });
  const path = () => judging('console/wards', { ...selection(), round: 'true' });
  const { stamp, banner, refresh, drawn } = watch(signal, path, draw);
  visit.hasUnsavedInput = () => [...stops.values()].some((stop) => stop.hasInput());
  remember(addressOf('round'));

  /** @param {WardPage} answer */
  function draw(answer) {
    wards = answer.wards;
    for (const ward of wards) {
      if (!stops.has(ward.id)) stops.set(ward.id, new Stop(ward, drawProgress));
      stops.get(ward.id)?.offer(ward);
    }
    const [shown, all] = [number(wards.length), countedWards(answer.totals.wards.total)];
    const cut = t(
      `These are the first ${shown} of ${all}. Filter to see the others.`,
      `Voici les ${shown} premières sur ${all}. Filtrez pour voir les autres.`,
    );
    show(rest, answer.pages > 1 && hint(cut));
    show(choice, wards.map(chooser));
    drawList();
  }

  function onRound() {
    return wards.filter(({ id }) => !skipped.has(id)).flatMap(({ id }) => stops.get(id) ?? []);
  }

  function drawList() {
    const elements = onRound().map(({ element }) => element);
    const none = h('p', { class: 'empty' }, t('There is no ward to count.', 'Aucune unité à relever.'));
    // Moving a card would take the focus from it.
    const isInPlace =
      elements.length === list.children.length && elements.every((it, index) => it === list.children[index]);
    if (!isInPlace || elements.length === 0) show(list, elements.length > 0 ? elements : none);
    drawProgress();
  }

  function drawProgress() {
    const [done, all] = [onRound().filter((stop) => stop.isDone()).length, onRound().length];
    const text = done === all ? t('The round is done', 'Tournée terminée') : t('Confirmed', 'Unités confirmées');
    const words = h('b', {}, `${text}${t(': ', ' : ')}${done} / ${all}`);
    progress.hidden = all === 0;
    if (!words.isEqualNode(progress.firstChild))
      show(progress, words, h('progress', { value: done, max: all, 'aria-hidden': 'true' }));
  }

  /** @param {Ward} ward */
  function chooser({ id, name, establishmentName }) {
    const input = () => {
      if (!skipped.delete(id)) skipped.add(id);
      localStorage.setItem(SKIPPED, [...skipped].join(' '));
      drawList();
    };
    return check(
      h('input', { type: 'checkbox', checked: !skipped.has(id), 'data-key': id, input }),
      name ?? id,
      h('small', {}, establishmentName),
    );
  }

  const filterChanged = () => {
    remember(addressOf('round'));
    return refresh();
  };
  const summary = h('summary', {}, t('Choose my wards', 'Choisir mes unités'));
  const kept = hint(t('This device remembers your choice.', 'Cet appareil retient votre choix.'));
  show(
    main,
    heading(t('Round', 'Tournée'), stamp),
    h('div', { class: 'folders' }, filterForm(signal, filterChanged), h('details', {}, summary, kept, choice)),
    banner,
    progress,
    list,
    rest,
  );
  return drawn;
}

/** One ward of the round. */
class Stop {
  element = h('section', { class: 'card stop' });
  #draft;
  #changed;
  /** @type {number | null} */
  #savedAt = null;
  #isSaving = false;
  /** @type {Ward | null} The ward as it would be with the latest input that the gateway has tried. */
  #tried = null;
  #latestTry = 0;
  #fields = h('div');
  #message = h('div');

  /**
   * @param {Ward} ward
   * @param {() => void} changed
   */
  constructor(ward, changed) {
    this.#draft = new Draft(ward);
    this.#changed = changed;
    this.element.setAttribute(
      'aria-label',
      joined([ward.name ?? ward.id, ward.establishmentName ?? ward.establishment]),
    );
    show(this.element, this.#fields, this.#message);
  }

  hasInput() {
    return this.#draft.edits.size > 0;
  }

  isDone() {
    return this.#savedAt !== null && !this.hasInput();
  }

  /** @param {Ward} ward */
  offer(ward) {
    // A question is about the counts that it was asked for.
    if (!this.#isSaving && !this.#message.querySelector('button')) this.#draft.offer(ward);
    this.#draw();
  }

  /** All that the card shows, and so all that a save confirms. */
  #shown() {
    return this.#draft.ward.indicators.filter(({ figure }) => figure !== null);
  }

  /**
   * A bed that is no longer free is occupied, so that count follows without a tap.
   * @param {Indicator} indicator
   */
  #numberOf({ id, number }) {
    const { edits } = this.#draft;
    const rise = (/** @type {Indicator} */ other) =>
      Number(edits.get(other.id)?.typed ?? other.number) - (other.number ?? 0);
    const leaders = this.#shown().filter(({ counterpart }) => counterpart === id);
    const followed = leaders.reduce((sum, leader) => sum - rise(leader), number ?? 0);
    return Number(edits.get(id)?.typed ?? Math.max(0, followed));
  }

  #draw() {
    const { ward } = this.#draft;
    const judged = (this.hasInput() && this.#tried) || ward;
    const isSumShown = [...ward.balances, ...judged.balances].some(isUneven);
    const follows = (/** @type {Indicator} */ { id }) => this.#shown().some(({ counterpart }) => counterpart === id);
    const hasButtons = (/** @type {Indicator} */ it) =>
      it.figure?.status === 'free' || (it.figure?.status === 'occupied' && !follows(it));
    const [steppers, others] = [this.#shown().filter(hasButtons), this.#shown().filter((it) => !hasButtons(it))];
    const other = (/** @type {Indicator} */ it) => {
      const count = this.#numberOf(it);
      return h(
        'span',
        {},
        `${it.name} `,
        count === it.number ? h('b', {}, count) : [figure(it.number), ' → ', h('ins', {}, count)],
      );
    };
    this.element.dataset.state = this.hasInput() ? 'edited' : this.isDone() ? 'done' : 'open';
    show(
      this.#fields,
      h('div', { class: 'top' }, h('h2', {}, wardLink(ward.id, ward.name)), age(ward)),
      h('small', {}, ward.establishmentName),
      steppers.flatMap((indicator, index) => [this.#caption(indicator, steppers[index - 1]), this.#stepper(indicator)]),
      h('p', { class: 'others' }, others.map(other)),
      isSumShown && judged.balances.map(sumLine),
      alerts(judged),
      ward.freshness === null
        ? h(
            'a',
            { class: 'button', href: wardLink(ward.id, null).getAttribute('href') },
            t('Enter its free beds', 'Saisir ses disponibilités'),
          )
        : this.#saveButton(),
    );
    this.#changed();
  }

  #saveButton() {
    const time = this.#savedAt !== null && hourAndMinute(this.#savedAt);
    const untouched = time ? t(`✓ Confirmed at ${time}`, `✓ Confirmé à ${time}`) : t('Unchanged', 'Inchangé');
    const label = this.#isSaving
      ? t('Saving…', 'Enregistrement…')
      : this.hasInput()
        ? t('Save', 'Enregistrer')
        : untouched;
    return button(label, () => this.#save(false), {
      class: this.hasInput() ? 'save primary' : 'save',
      'data-key': 'save',
    });
  }

  /**
   * Free counts with a detail, such as a sex, stand under one caption.
   * @param {Indicator} indicator
   * @param {Indicator | undefined} above
   */
  #caption({ figure, detail }, above) {
    const isFirst = !above?.detail || above.figure?.kind !== figure?.kind || above.figure?.status !== 'free';
    return figure?.status === 'free' && detail !== '' && isFirst && h('h3', {}, FREE[figure.kind]);
  }

  /** @param {Indicator} indicator */
  #stepper(indicator) {
    const { id, name, detail, figure: counted } = indicator;
    const count = this.#numberOf(indicator);
    const step = (/** @type {string} */ sign, /** @type {number} */ by) => {
      const click = () => {
        if (this.#isSaving) return;
        this.#draft.enter(indicator, String(Math.max(0, count + by)));
        show(this.#message);
        this.#draw();
        void this.#try();
      };
      return button(sign, click, { 'aria-label': `${sign}1 ${name}`, 'data-key': `${sign}${id}` });
    };
    const title = counted?.status === 'free' ? detail || FREE[counted.kind] : name;
    const value = h('output', { class: count !== indicator.number && 'edited', 'aria-label': name }, count);
    return h(
      'div',
      { class: 'line' },
      h('span', {}, title),
      h('span', { class: 'stepper' }, step('−', -1), value, step('+', 1)),
    );
  }

  #counts() {
    return { counts: this.#shown().map((indicator) => ({ key: indicator.key, number: this.#numberOf(indicator) })) };
  }

  /** Keeps the sum in step with the input. */
  async #try() {
    const thisTry = ++this.#latestTry;
    const tried = await this.#draft.preview(this.#counts()).catch(() => null);
    await pointerIsUp();
    if (thisTry !== this.#latestTry) return;
    this.#tried = tried;
    this.#draw();
  }

  /** @param {boolean} isInsisted */
  async #save(isInsisted) {
    if (this.#isSaving) return;
    this.#isSaving = true;
    show(this.#message);
    this.#draw();
    const outcome = await this.#draft.save(this.#counts(), isInsisted);
    this.#latestTry += 1;
    this.#tried = outcome.kind === 'uneven' ? outcome.ward : null;
    this.#isSaving = false;
    this.#savedAt = outcome.kind === 'saved' ? now() : null;
    this.#draw();
    if (outcome.kind === 'saved') return;
    const said =
      outcome.kind === 'uneven'
        ? question(
            outcome.ward,
            () => show(this.#message),
            () => this.#save(true),
          )
        : outcome.said;
    show(this.#message, said);
    reveal(said);
  }
}
