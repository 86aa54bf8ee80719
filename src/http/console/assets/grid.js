// The editable counts of a ward.

import { failure, session } from './api.js';
import { age, figure, sumLine } from './counts.js';
import { button, check, field, find, form, h, hint, notice, reveal, segments, select, show, table } from './dom.js';
import { Draft, question } from './draft.js';
import { TYPING_MILLISECONDS } from './filter.js';
import { t } from './words.js';

/** @import {Key, Named, Ward} from './answers.js' */

const WHOLE_NUMBER = '\\s*[0-9]{1,9}\\s*';

export class Grid {
  #draft;
  #refresh;
  /** Which of the usual sets of counts is offered while the ward has none. */
  #starter = 0;
  #timer = 0;

  #message = h('div');
  #rows = h('tbody');
  #sums = h('div', { class: 'sums', 'aria-live': 'polite' });
  #confirmAll = h('input', { type: 'checkbox', input: () => this.#inputChanged() });
  #confirmLine = check(
    this.#confirmAll,
    t('The other counts are still right', 'Les autres nombres sont toujours justes'),
  );
  #saveButton = h('button', { class: 'primary' }, t('Save', 'Enregistrer'));
  #discardButton = button(t('Discard', 'Annuler'), () => this.#discard());
  #actions = h('div', { class: 'actions' }, this.#saveButton, this.#discardButton, this.#confirmLine);
  #starters = segments(
    t('What does this ward count?', 'Que compte cette unité ?'),
    session.starters.map(({ name }, index) => ({ value: String(index), label: name })),
    '0',
    (index) => {
      this.#starter = Number(index);
      const offered = new Set(this.#usual().map(({ id }) => id));
      for (const id of this.#draft.edits.keys()) if (!offered.has(id)) this.#draft.edits.delete(id);
      this.#draw();
    },
  );
  #adder = adder((key) => this.#add(key));
  element = h('fieldset');

  /**
   * @param {Ward} ward
   * @param {() => unknown} refresh Reads the ward again, and offers it.
   */
  constructor(ward, refresh) {
    this.#draft = new Draft(ward);
    this.#refresh = refresh;
    const headings = [t('Indicator', 'Indicateur'), t('Count', 'Nombre'), h('td')];
    const counts = form(
      {},
      () => this.#save(false),
      table('grid', headings, [this.#rows]),
      this.#sums,
      this.#message,
      this.#actions,
    );
    show(this.element, this.#starters, counts, this.#adder);
    this.#draw();
  }

  hasInput() {
    return this.#draft.edits.size > 0 || this.#confirmAll.checked;
  }

  /** @param {Ward} ward */
  offer(ward) {
    const seen = this.#draft.ward.version;
    if (!this.hasInput() && !this.element.disabled) this.#draft.offer(ward);
    if (seen !== this.#draft.ward.version || !this.#rows.contains(document.activeElement)) this.#drawRows();
  }

  #usual() {
    const { mayEdit, indicators } = this.#draft.ward;
    return mayEdit && indicators.length === 0 ? session.starters[this.#starter].indicators : [];
  }

  #draw() {
    this.#drawRows();
    this.#inputChanged();
  }

  #drawRows() {
    const { ward, edits } = this.#draft;
    const all = new Map([...this.#usual(), ...edits.values(), ...ward.indicators].map((named) => [named.id, named]));
    const sorted = [...all.values()].sort((one, other) => (one.id < other.id ? -1 : 1));
    const none = h(
      'tr',
      {},
      h('td', { colspan: 3 }, hint(t('No count is reported.', 'Aucun nombre n’est renseigné.'))),
    );
    show(this.#rows, sorted.length > 0 ? sorted.map((named) => this.#row(named)) : none);
    this.#actions.hidden = this.#adder.hidden = !ward.mayEdit;
    this.#starters.hidden = this.#usual().length === 0;
    this.#confirmLine.hidden = ward.indicators.length === 0;
    if (edits.size === 0) show(this.#sums, ward.balances.map(sumLine));
  }

  #inputChanged() {
    // Neither "Saved" nor a question may stand beside input that it is not about.
    if (this.hasInput() || this.#message.querySelector('button')) show(this.#message);
    this.#saveButton.disabled = this.#discardButton.disabled = !this.hasInput();
    clearTimeout(this.#timer);
    const timer = (this.#timer = setTimeout(async () => {
      const { ward, edits } = this.#draft;
      const isReady = !this.#rows.querySelector(':invalid');
      const tried = edits.size === 0 ? ward : isReady && (await this.#draft.preview(this.#counts()).catch(() => null));
      if (timer === this.#timer) show(this.#sums, tried && tried.balances.map(sumLine));
    }, TYPING_MILLISECONDS));
  }

  /** @param {Named} indicator */
  #row(indicator) {
    const { id, name } = indicator;
    const { edits, ward } = this.#draft;
    const stored = this.#draft.stored(id);
    const isRemoved = edits.get(id)?.typed === null;
    const isUsual = this.#usual().some((usual) => usual.id === id);
    const toggle = () => {
      if (stored && !isRemoved) this.#draft.enter(indicator, null);
      else edits.delete(id);
      this.#draw();
    };
    const deed = isRemoved ? t('Keep', 'Garder') : t('Remove', 'Retirer');
    const attributes = { class: 'quiet', 'aria-label': `${deed} ${name}`, 'data-key': `toggle ${id}` };
    const was = stored && h('span', { class: 'was' }, t('was ', 'était '), figure(stored.number), ' · ');
    return h(
      'tr',
      { class: isRemoved ? 'removed' : edits.has(id) && 'edited' },
      h(
        'th',
        { scope: 'row' },
        name,
        stored &&
          h('small', {}, was, age(stored), stored.source && h('span', { class: 'wide' }, ` · ${stored.source}`)),
      ),
      h('td', {}, ward.mayEdit && !isRemoved ? this.#stepper(indicator, isUsual) : h('b', {}, figure(stored?.number))),
      h('td', {}, ward.mayEdit && !isUsual && button(deed, toggle, attributes)),
    );
  }

  /**
   * Not a field of type number, whose value a turn of the mouse wheel would change.
   * @param {Named} indicator
   * @param {boolean} mayStayEmpty
   */
  #stepper(indicator, mayStayEmpty) {
    const { id, name } = indicator;
    const { edits } = this.#draft;
    const stored = this.#draft.stored(id)?.number;
    const typed = () => {
      if (mayStayEmpty && count.value.trim() === '') edits.delete(id);
      else this.#draft.enter(indicator, count.value);
      count.closest('tr')?.classList.toggle('edited', edits.has(id));
      this.#inputChanged();
    };
    // Typing 1 into a field that holds 1 must not give 11. A tap sets the caret after the focus, so both select.
    const selectAll = () => count.select();
    /** @type {HTMLInputElement} */
    const count = h('input', {
      value: edits.get(id)?.typed ?? stored,
      inputmode: 'numeric',
      pattern: `${WHOLE_NUMBER}|${stored ?? 0}`,
      required: !mayStayEmpty,
      autocomplete: 'off',
      title: t('A whole number, 0 or more, of 9 digits at most', 'Un nombre entier, 0 ou plus, de 9 chiffres au plus'),
      'aria-label': name,
      'data-key': id,
      input: typed,
      focus: selectAll,
      click: selectAll,
    });
    const step = (/** @type {string} */ sign, /** @type {number} */ by) => {
      const click = () => {
        count.value = String(Math.max(0, (parseInt(count.value, 10) || 0) + by));
        typed();
      };
      return button(sign, click, { tabindex: -1, 'aria-label': `${sign}1 ${name}` });
    };
    return h('span', { class: 'stepper' }, step('−', -1), count, step('+', 1));
  }

  /**
   * The gateway names the indicator, as it would be on the ward.
   * @param {Key} key
   */
  async #add(key) {
    const entries = (/** @type {Key} */ of) => String(Object.entries(of).sort());
    try {
      const { indicators } = await this.#draft.preview({ counts: [{ key, number: 0 }] });
      const added = indicators.find((indicator) => entries(indicator.key) === entries(key));
      if (!added) return;
      const { edits } = this.#draft;
      if (edits.get(added.id)?.typed === null) edits.delete(added.id);
      else if (!edits.has(added.id) && !this.#draft.stored(added.id)) this.#draft.enter(added, '');
      this.#draw();
      find(this.#rows, added.id)?.focus();
    } catch (error) {
      show(
        this.#message,
        failure(t('This indicator cannot be added.', 'Cet indicateur ne peut pas être ajouté.'), error),
      );
    }
  }

  #discard() {
    this.#draft.edits.clear();
    this.#confirmAll.checked = false;
    show(this.#message);
    this.#draw();
    this.#refresh();
  }

  #counts() {
    const { ward, edits } = this.#draft;
    const confirmed = this.#confirmAll.checked ? ward.indicators.filter(({ id }) => !edits.has(id)) : [];
    const typed = [...edits.values()].filter((edit) => edit.typed !== null);
    return {
      counts: [...confirmed, ...typed].map((it) => ({
        key: it.key,
        number: Number('typed' in it ? it.typed : it.number),
      })),
      removed: [...edits.values()].filter((edit) => edit.typed === null).map(({ key }) => key),
    };
  }

  /** @param {boolean} isInsisted */
  async #save(isInsisted) {
    this.element.disabled = true;
    const outcome = await this.#draft.save(this.#counts(), isInsisted);
    this.element.disabled = false;
    // After a conflict, the user has vouched for other counts than those that now stand.
    if (outcome.kind === 'saved' || outcome.kind === 'conflict') this.#confirmAll.checked = false;
    this.#draw();
    const correct = () => {
      show(this.#message);
      /** @type {HTMLElement | null} */ (
        this.#rows.querySelector('.edited input') ?? this.#rows.querySelector('input')
      )?.focus();
    };
    const said =
      outcome.kind === 'saved'
        ? notice('good', t('Saved.', 'Enregistré.'))
        : outcome.kind === 'uneven'
          ? question(outcome.ward, correct, () => this.#save(true))
          : outcome.said;
    show(this.#message, said);
    reveal(said);
    this.#refresh();
  }
}

/**
 * Offers only the parts that go with the chosen status.
 * @param {(key: Key) => unknown} add
 */
function adder(add) {
  const parts = session.parts.map((part) => {
    const choices = part.codes.map(({ code, label }) => ({ value: code, label }));
    const all = part.usual === null ? [{ value: '', label: '—' }, ...choices] : choices;
    const control = select({ name: part.url, required: part.onlyWith === null }, all, part.usual);
    return { ...part, control, element: field(part.title, control) };
  });
  const hideUnfit = () => {
    for (const { onlyWith, element } of parts) {
      element.hidden =
        onlyWith !== null && !parts.some(({ url, control }) => url === onlyWith.url && control.value === onlyWith.code);
    }
  };
  const submitted = () => {
    const chosen = parts.filter(({ element, control }) => !element.hidden && control.value);
    add(Object.fromEntries(chosen.map(({ url, control }) => [url, control.value])));
    choice.reset();
    hideUnfit();
    folder.open = false;
  };
  const fields = parts.map(({ element }) => element);
  const choice = form({ class: 'adder', input: hideUnfit }, submitted, fields, h('button', {}, t('Add', 'Ajouter')));
  const folder = h('details', {}, h('summary', {}, t('Add an indicator', 'Ajouter un indicateur')), choice);
  hideUnfit();
  return folder;
}
