// What the relay has still to deliver, and what the upstream has refused.

import { failure, request, session, watch } from './api.js';
import { tile, wardLink } from './counts.js';
import { button, card, h, hint, notice, row, show, table } from './dom.js';
import { dayAndTime, duration, number, t } from './words.js';

/** @import {RelayRefusal, RelayReport} from './answers.js' */

/** The wards whose refusals one answer lists. */
const PAGE = 1000;

/** @param {import('./app.js').Visit} visit */
export function relay({ main, signal }) {
  const [about, message, content] = [hint(), h('div'), h('div', { class: 'live' })];
  let offset = 0;
  const { stamp, banner, refresh } = watch(signal, () => `relay?offset=${offset}`, draw);

  /**
   * @param {string} label
   * @param {Record<string, string>} which
   */
  function retryButton(label, which) {
    const path = `relay/retry?${new URLSearchParams(which)}`;
    const retry = async () => {
      try {
        await request(path, { method: 'POST' });
        show(message, notice('good', t('A new try was asked for.', 'Un nouvel essai a été demandé.')));
        setTimeout(refresh, 1000);
      } catch (error) {
        show(message, failure(t('The request failed.', 'La demande a échoué.'), error));
      }
    };
    return session.may.retryRelay && button(label, retry, { 'data-key': path });
  }

  /** @param {RelayRefusal} refusal */
  function refusalRow({ ward, identifier, text, at }) {
    return row(
      ward === null ? identifier : wardLink(ward, identifier),
      text,
      dayAndTime(Date.parse(at)),
      ward !== null && retryButton(t('Try again', 'Réessayer'), { ward }),
    );
  }

  /** @param {Required<RelayReport>} status */
  function draw({ enabled, upstream, backlog, backlogAgeSeconds, fault, failing, setAside, refusals }) {
    if (!enabled)
      return show(
        content,
        h('p', { class: 'empty' }, t('This gateway relays nothing.', 'Cette passerelle ne relaie rien.')),
      );
    const turn = (/** @type {string} */ label, /** @type {number} */ by) =>
      button(label, () => {
        offset += by;
        void refresh();
      });
    const since = fault && dayAndTime(Date.parse(fault.since));
    const headings = [t('Ward', 'Unité'), t('Reason', 'Motif'), t('When', 'Quand'), h('td')];
    const failingRows = failing.map(({ identifier, text, since }) =>
      row(identifier, text, dayAndTime(Date.parse(since))),
    );
    show(about, t('Counts are passed on to ', 'Les capacités sont transmises à '), upstream);
    show(
      content,
      fault &&
        notice(
          'bad',
          t(`Nothing has got through since ${since}.`, `Rien ne passe depuis le ${since}.`),
          h('p', {}, fault.text),
        ),
      h(
        'div',
        { class: 'tiles' },
        tile(t('Wards waiting', 'Unités en attente'), number(backlog)),
        tile(
          t('Oldest change waiting', 'Plus ancienne attente'),
          backlog > 0 ? duration(backlogAgeSeconds * 1000) : '—',
        ),
        tile(t('Wards set aside', 'Unités mises de côté'), number(setAside)),
      ),
      failing.length > 0 &&
        card(
          t('Failing, and being tried again', 'En échec, avec de nouveaux essais'),
          table('refusals', [...headings.slice(0, 2), t('Since', 'Depuis')], [h('tbody', {}, failingRows)]),
        ),
      card(
        t('Refusals', 'Refus'),
        refusals.length > 0
          ? table('refusals', headings, [h('tbody', {}, refusals.map(refusalRow))])
          : hint(t('None.', 'Aucun.')),
        h(
          'div',
          { class: 'actions' },
          (setAside > 0 || failing.length > 0) && retryButton(t('Try all again', 'Tout réessayer'), {}),
          offset > 0 && turn(t('Previous', 'Précédents'), -PAGE),
          offset + PAGE < setAside && turn(t('Next', 'Suivants'), PAGE),
          setAside > 0 &&
            hint(
              t(
                'A ward is also tried again at its next change.',
                'Une unité est aussi réessayée à sa prochaine modification.',
              ),
            ),
        ),
      ),
    );
  }

  show(
    main,
    h('div', { class: 'heading' }, h('div', {}, h('h1', {}, t('Relay', 'Relais')), about), stamp),
    banner,
    message,
    content,
  );
}
