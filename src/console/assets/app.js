// The frame: sign-in, navigation, and which view is shown.

import { Refusal, failure, hasToken, mayWrite, read, session, setToken } from './api.js';
import { button, field, form, h, hint, notice, show } from './dom.js';
import { explain } from './explain.js';
import { overview } from './overview.js';
import { relay } from './relay.js';
import { sheet } from './sheet.js';
import { ward } from './ward.js';
import { language, t } from './words.js';

/**
 * What a view is given.
 * @typedef {object} Visit
 * @property {HTMLElement} main
 * @property {URLSearchParams} query
 * @property {AbortSignal} signal Aborted when the view is left.
 * @property {() => boolean} hasUnsavedInput For the view to set.
 */

const VIEWS = [
  { path: '', title: t('Wards', 'Unités'), open: overview, isOffered: () => true },
  { path: 'ward', title: t('Ward', 'Unité'), open: ward, isOffered: () => false },
  { path: 'sheet', title: t('Spreadsheet', 'Tableur'), open: sheet, isOffered: () => true },
  { path: 'patch', title: t('Try a patch', 'Essayer un patch'), open: explain, isOffered: mayWrite },
  {
    path: 'relay',
    title: t('Relay', 'Relais'),
    open: relay,
    isOffered: () => session.relays && session.role !== 'vendor',
  },
];
/** @type {Record<string, string>} */
const ROLES = {
  reader: t('reader', 'lecture seule'),
  vendor: t('vendor', 'éditeur'),
  establishment: t('establishment', 'établissement'),
  admin: t('admin', 'administration'),
};

const [navigation, account, gate, main] = [
  h('nav'),
  h('div', { class: 'account' }),
  h('div', { class: 'gate' }),
  h('main'),
];
const brand = h(
  'span',
  { class: 'brand' },
  h('img', { src: 'console/assets/icon.svg', alt: '' }),
  h('span', {}, 'ror-gateway'),
);
/** @type {Visit | undefined} */
let visit;
let leave = new AbortController();

document.documentElement.lang = language;
document.body.append(h('header', {}, brand, navigation, account), gate, main);
addEventListener('unauthenticated', askForToken);
addEventListener('beforeunload', (event) => visit?.hasUnsavedInput() && event.preventDefault());
addEventListener('hashchange', ({ oldURL }) => {
  if (!visit) return;
  if (mayLeave()) openView();
  else history.pushState(null, '', oldURL);
});
enter().catch((error) => {
  if (isAboutToken(error)) askForToken();
  else show(main, failure(t('The console could not start.', 'La console n’a pas pu démarrer.'), error));
});

async function enter() {
  const earlier = session.name;
  Object.assign(session, await read('console/session'));
  show(gate);
  main.hidden = false;
  show(
    account,
    session.name !== null && h('span', {}, session.name, h('small', {}, ROLES[session.role])),
    hasToken() && button(t('Sign out', 'Se déconnecter'), signOut),
  );
  // A token that ran out must not cost its owner what was typed.
  if (!visit || earlier !== session.name) openView();
}

function openView() {
  const [path, query] = location.hash.replace(/^#\/?/, '').split('?');
  const view = VIEWS.find((candidate) => candidate.path === path) ?? VIEWS[0];
  const link = (/** @type {typeof view} */ target) => {
    const isCurrent = target === view || (view.path === 'ward' && target.path === '');
    return h('a', { href: `#/${target.path}`, 'aria-current': isCurrent && 'page' }, target.title);
  };
  show(navigation, VIEWS.filter((candidate) => candidate.isOffered()).map(link));
  document.title = `${view.title} · ror-gateway`;
  leave.abort();
  leave = new AbortController();
  visit = { main, query: new URLSearchParams(query), signal: leave.signal, hasUnsavedInput: () => false };
  view.open(visit);
  main.tabIndex = -1;
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
}

function mayLeave() {
  return (
    !visit?.hasUnsavedInput() ||
    confirm(t('Leave without saving your changes?', 'Quitter sans enregistrer vos modifications ?'))
  );
}

function askForToken() {
  if (gate.hasChildNodes()) return;
  // A header holds nothing but visible ASCII.
  const token = h('input', { type: 'password', required: true, pattern: '\\s*[!-~]+\\s*', autocomplete: 'off' });
  const message = h('div');
  const signIn = () => {
    setToken(token.value.trim());
    enter().catch((error) => {
      setToken(null);
      const refused = t('This token gives no access to bed counts.', 'Ce jeton ne donne pas accès aux capacités.');
      show(
        message,
        isAboutToken(error) ? notice('bad', refused) : failure(t('Sign-in failed.', 'La connexion a échoué.'), error),
      );
      token.select();
    });
  };
  main.hidden = true;
  show(
    gate,
    form(
      { class: 'card' },
      signIn,
      h('h1', {}, t('Sign in', 'Connexion')),
      hint(
        t(
          'Paste the token that the gateway’s operator gave you. It is forgotten when you close this tab.',
          'Collez le jeton remis par l’exploitant de la passerelle. Il est oublié à la fermeture de cet onglet.',
        ),
      ),
      message,
      field(t('Token', 'Jeton'), token),
      h('button', { class: 'primary' }, t('Sign in', 'Se connecter')),
    ),
  );
  token.focus();
}

function signOut() {
  if (!mayLeave()) return;
  visit = undefined;
  setToken(null);
  location.reload();
}

/** @param {unknown} error */
function isAboutToken(error) {
  return error instanceof Refusal && (error.status === 401 || error.status === 403);
}
