// Asks for a token.

import { Refusal, failure, setToken } from './api.js';
import { check, field, form, h, hint, notice, show } from './dom.js';
import { t } from './words.js';

/** @param {() => Promise<void>} enter Fails if the token is refused. */
export function signInForm(enter) {
  // A header holds nothing but visible ASCII.
  const token = h('input', { type: 'password', required: true, pattern: '\\s*[!-~]+\\s*', autocomplete: 'off' });
  const [stay, message] = [h('input', { type: 'checkbox' }), h('div')];
  const signIn = () => {
    setToken(token.value.trim(), stay.checked);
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
  return form(
    { class: 'card' },
    signIn,
    h('h1', {}, t('Sign in', 'Connexion')),
    hint(
      t(
        'Paste the token that the gateway’s operator gave you.',
        'Collez le jeton remis par l’exploitant de la passerelle.',
      ),
    ),
    message,
    field(t('Token', 'Jeton'), token),
    check(stay, t('Stay signed in on this device', 'Rester connecté sur cet appareil')),
    hint(
      t(
        'Do not tick this on a shared device. Without it, closing the tab signs you out.',
        'À éviter sur un appareil partagé. Sans cette case, fermer l’onglet vous déconnecte.',
      ),
    ),
    h('div', { class: 'actions' }, h('button', { class: 'primary' }, t('Sign in', 'Se connecter'))),
  );
}

/** @param {unknown} error */
export function isAboutToken(error) {
  return error instanceof Refusal && (error.status === 401 || error.status === 403);
}
