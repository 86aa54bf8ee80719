// The editable counts of a ward. They are saved as one FHIRPath Patch with `If-Match`.

import { Refusal, failedWrite, issueList, now, read, request, session } from './api.js';
import { PARTS, age, changeRows, changeTable, figure, identity, label, nameOf } from './counts.js';
import { button, field, find, form, h, hint, notice, show, table } from './dom.js';
import { t } from './words.js';

/** @import {Issue} from './api.js' */
/** @import {Change, Key} from './counts.js' */
/** @import {Indicator, Ward} from './ward.js' */
/** @typedef {{key: Key, typed: string | null}} Edit What stands in the field; null removes the indicator. */

const CAPACITY = 'https://interop.esante.gouv.fr/ig/fhir/ror/StructureDefinition/ror-location-supported-capacity';
const MANUAL_ENTRY = '01';

export class Grid {
  /** @type {Ward | undefined} The version that the user has seen, and that a save must still meet. */
  #base;
  /** @type {Map<string, Edit>} By identity, so that they outlive a colleague's change. */
  #edits = new Map();
  #path;
  #refresh;

  #message = h('div');
  #rows = h('tbody');
  #confirmAll = h('input', { type: 'checkbox', input: () => this.#drawButtons() });
  #saveButton = h('button', { class: 'primary' }, t('Save', 'Enregistrer'));
  #discardButton = button(t('Discard', 'Annuler'), () => this.#discard());
  #actions = h(
    'div',
    { class: 'actions' },
    this.#saveButton,
    this.#discardButton,
    h(
      'label',
      { class: 'check' },
      this.#confirmAll,
      t('The other counts are still right', 'Les autres nombres sont toujours justes'),
    ),
  );
  #adder = this.#makeAdder();
  #fields = h('fieldset');
  element = h('div', {}, this.#message, this.#fields);

  /**
   * @param {string} path Where the ward is read.
   * @param {() => Promise<void>} refresh Reads it again, and offers it.
   */
  constructor(path, refresh) {
    this.#path = path;
    this.#refresh = refresh;
    const headings = [t('Indicator', 'Indicateur'), t('Count', 'Nombre'), t('Counted', 'Relevé'), ''];
    show(
      this.#fields,
      form({}, () => this.#save(), table('grid', headings, [this.#rows]), this.#actions),
      this.#adder,
    );
  }

  hasInput() {
    return this.#edits.size > 0 || this.#confirmAll.checked;
  }

  /**
   * Takes a newer version, but never under the user's input: the save must then meet the conflict.
   * @param {Ward} ward
   */
  offer(ward) {
    const isNewer = !this.hasInput() && Number(ward.version) > Number(this.#base?.version ?? 0);
    if (isNewer) this.#base = ward;
    if (isNewer || !this.#rows.contains(document.activeElement)) this.#draw();
  }

  #draw() {
    const stored = byIdentity(this.#base);
    const keys = [...new Map([...stored, ...this.#edits].map(([id, { key }]) => [id, key]))];
    keys.sort(([one], [other]) => (one < other ? -1 : 1));
    const none = h(
      'tr',
      {},
      h('td', { colspan: 4 }, hint(t('No count is reported.', 'Aucune capacité n’est renseignée.'))),
    );
    show(this.#rows, keys.length > 0 ? keys.map(([id, key]) => this.#row(key, stored.get(id))) : none);
    this.#actions.hidden = this.#adder.hidden = !this.#base?.mayEdit;
    this.#drawButtons();
  }

  #drawButtons() {
    // "Saved" must not stand above input that is not.
    if (this.hasInput()) this.#message.querySelector('.good[role=status]')?.remove();
    this.#saveButton.disabled = this.#discardButton.disabled = !this.hasInput();
  }

  /**
   * @param {Key} key
   * @param {Indicator | undefined} stored
   */
  #row(key, stored) {
    const [id, name, mayEdit] = [identity(key), nameOf(key), this.#base?.mayEdit];
    const edit = this.#edits.get(id);
    const isRemoved = edit?.typed === null;
    const toggle = () => {
      if (stored && !isRemoved) this.#edits.set(id, { key, typed: null });
      else this.#edits.delete(id);
      this.#draw();
    };
    const deed = isRemoved ? t('Keep', 'Garder') : t('Remove', 'Retirer');
    const was = stored ? [t('was ', 'était '), figure(stored.count)] : t('new', 'nouveau');
    return h(
      'tr',
      { class: isRemoved ? 'removed' : edit && 'edited' },
      h('th', { scope: 'row' }, name, h('small', { class: 'was' }, was)),
      h('td', {}, mayEdit && !isRemoved ? this.#stepper(key, stored) : h('b', {}, figure(stored?.count))),
      h(
        'td',
        {},
        stored && [age(stored.updated), h('small', {}, stored.source && label('capacitySourceType', stored.source))],
      ),
      h(
        'td',
        {},
        mayEdit &&
          button(deed, toggle, { class: 'quiet', 'aria-label': `${deed} ${name}`, 'data-key': `toggle ${id}` }),
      ),
    );
  }

  /**
   * Not a field of type number, whose value a turn of the mouse wheel would change.
   * @param {Key} key
   * @param {Indicator | undefined} stored
   */
  #stepper(key, stored) {
    const [id, name] = [identity(key), nameOf(key)];
    const typed = () => {
      if (stored && count.value === String(stored.count)) this.#edits.delete(id);
      else this.#edits.set(id, { key, typed: count.value });
      count.closest('tr')?.classList.toggle('edited', this.#edits.has(id));
      this.#drawButtons();
    };
    const count = h('input', {
      value: this.#edits.get(id)?.typed ?? stored?.count,
      inputmode: 'numeric',
      pattern: `[0-9]{1,9}|${stored?.count ?? 0}`,
      required: true,
      autocomplete: 'off',
      title: t('A whole number, 0 or more, of 9 digits at most', 'Un nombre entier, 0 ou plus, de 9 chiffres au plus'),
      'aria-label': name,
      'data-key': id,
      input: typed,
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

  #makeAdder() {
    const selects = PARTS.map(({ url, required, usual }) => {
      const option = (/** @type {{code: string}} */ { code }) =>
        h('option', { value: code, selected: code === usual }, label(url, code));
      return h(
        'select',
        { name: url, required },
        !usual && h('option', { value: '' }, '—'),
        session.codes[url].map(option),
      );
    });
    const add = () => {
      const key = Object.fromEntries(selects.filter(({ value }) => value).map(({ name, value }) => [name, value]));
      const id = identity(key);
      if (this.#edits.get(id)?.typed === null) this.#edits.delete(id);
      else if (!this.#edits.has(id) && !byIdentity(this.#base).has(id)) this.#edits.set(id, { key, typed: '' });
      choice.reset();
      adder.open = false;
      this.#draw();
      find(this.#rows, id)?.focus();
    };
    const fields = PARTS.map(({ title }, index) => field(title, selects[index]));
    const choice = form({ class: 'adder' }, add, fields, h('button', {}, t('Add', 'Ajouter')));
    const adder = h('details', {}, h('summary', {}, t('Add an indicator', 'Ajouter un indicateur')), choice);
    return adder;
  }

  #discard() {
    this.#forgetInput();
    show(this.#message);
    this.#draw();
    void this.#refresh();
  }

  #forgetInput() {
    this.#edits.clear();
    this.#confirmAll.checked = false;
  }

  async #save() {
    const base = this.#base;
    if (!base) return;
    this.#fields.disabled = true;
    const said = await this.#send(base)
      .catch(async (error) => {
        if (!(error instanceof Refusal && error.status === 412)) throw error;
        return this.#conflict(base, await read(this.#path));
      })
      .catch(failedWrite);
    this.#fields.disabled = false;
    this.#draw();
    show(this.#message, said);
    said.focus();
  }

  /** @param {Ward} base */
  async #send(base) {
    const headers = {
      'Content-Type': 'application/fhir+json',
      'If-Match': `W/"${base.version}"`,
      Prefer: 'return=OperationOutcome',
    };
    const body = JSON.stringify(patchOf(base, this.#edits, this.#confirmAll.checked));
    const response = await request(`fhir/Location/${base.id}`, { method: 'PATCH', headers, body });
    /** @type {{issue: Issue[]}} */
    const outcome = await response.json();
    this.#base = asSaved(base, this.#edits, this.#confirmAll.checked);
    this.#forgetInput();
    await this.#refresh();
    const warnings = outcome.issue
      .filter(({ severity }) => severity === 'warning')
      .map((issue) => ({ ...issue, expression: undefined }));
    if (warnings.length === 0) return notice('good', t('Saved.', 'Enregistré.'));
    return notice('warning', t('Saved, but please check:', 'Enregistré, mais à vérifier :'), issueList(warnings));
  }

  /**
   * Shows what has changed since the user looked, and moves the input over to that version.
   * @param {Ward} seen
   * @param {Ward} current
   */
  #conflict(seen, current) {
    const [before, after] = [byIdentity(seen), byIdentity(current)];
    /** @type {Change[]} */
    const changes = [...new Map([...before, ...after])].map(([id, { key }]) => ({
      key,
      before: before.get(id)?.count ?? null,
      after: after.get(id)?.count ?? null,
    }));
    for (const [id, { typed }] of this.#edits) {
      if (typed === null && !after.has(id)) this.#edits.delete(id);
    }
    // The user has vouched for other counts than those that now stand.
    const moved = changes.filter((change) => change.before !== change.after);
    if (moved.length > 0) this.#confirmAll.checked = false;
    this.#base = current;
    void this.#refresh();
    return notice(
      'warning',
      t(
        'Not saved: this ward was changed in the meantime.',
        'Non enregistré : cette unité a été modifiée entre-temps.',
      ),
      moved.length > 0
        ? changeTable([h('tbody', {}, changeRows(moved))])
        : h('p', {}, t('No count has changed.', 'Aucun nombre n’a changé.')),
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
}

/** @param {Ward | undefined} ward */
function byIdentity(ward) {
  return new Map(ward?.indicators.map((indicator) => [identity(indicator.key), indicator]));
}

/**
 * What stands under "Saved" until the ward has been read again. It has no true positions, so it takes no input.
 * @param {Ward} base
 * @param {Map<string, Edit>} edits
 * @param {boolean} confirmAll
 * @returns {Ward}
 */
function asSaved(base, edits, confirmAll) {
  const stamp = { updated: now(), source: MANUAL_ENTRY };
  const kept = base.indicators.filter(({ key }) => !edits.has(identity(key)));
  const indicators = [
    ...kept.map((indicator) => (confirmAll ? { ...indicator, ...stamp } : indicator)),
    ...[...edits.values()]
      .filter(({ typed }) => typed !== null)
      .map(({ key, typed }) => ({ key, count: Number(typed), position: -1, ...stamp })),
  ];
  return { ...base, indicators, mayEdit: false };
}

/**
 * A stored indicator is named by its position, which `If-Match` holds still, and keeps any part
 * that the grid does not know. Working from the last, no removal shifts a position still to come.
 * @param {Ward} base
 * @param {Map<string, Edit>} edits
 * @param {boolean} confirmAll
 */
function patchOf(base, edits, confirmAll) {
  const stamped = (/** @type {number} */ count) => ({
    nbCapacity: { valueInteger: count },
    capacityUpdateDate: { valueDateTime: new Date(now()).toISOString() },
    capacitySourceType: coded('capacitySourceType', MANUAL_ENTRY),
  });
  const changes = base.indicators.toReversed().flatMap(({ key, position, count }) => {
    const [edit, path] = [edits.get(identity(key)), `Location.extension[${position}]`];
    if (edit?.typed === null) return [operation('delete', path)];
    if (!edit && !confirmAll) return [];
    return Object.entries(stamped(Number(edit?.typed ?? count))).map(([url, value]) =>
      operation('replace', `${path}.extension('${url}').value`, { name: 'value', ...value }),
    );
  });
  const stored = byIdentity(base);
  const additions = [...edits]
    .filter(([id]) => !stored.has(id))
    .map(([, { key, typed }]) => {
      const values = [
        ...Object.entries(key).map(([url, code]) => /** @type {const} */ ([url, coded(url, code)])),
        ...Object.entries(stamped(Number(typed))),
      ];
      const parts = values.map(([url, value]) => ({
        name: 'extension',
        part: [
          { name: 'url', valueUri: url },
          { name: 'value', ...value },
        ],
      }));
      const value = { name: 'value', part: [{ name: 'url', valueUri: CAPACITY }, ...parts] };
      return operation('add', 'Location', { name: 'name', valueString: 'extension' }, value);
    });
  return { resourceType: 'Parameters', parameter: [...changes, ...additions] };
}

/**
 * @param {string} type
 * @param {string} path
 * @param {object[]} more
 */
function operation(type, path, ...more) {
  return { name: 'operation', part: [{ name: 'type', valueCode: type }, { name: 'path', valueString: path }, ...more] };
}

/**
 * @param {string} part
 * @param {string} code
 */
function coded(part, code) {
  return { valueCodeableConcept: { coding: [session.codes[part].find((coding) => coding.code === code) ?? { code }] } };
}
