// Every page of the console in French, each in a state worth looking at. The checks and the pictures share them.

import { button, csv, example, field, sees, serve } from './support.js';

const SHEET = `Unité;Lits installés;Disponibles F;Disponibles H;Occupés;Commentaire
1000000001/MED;30;2;1;27;
1000000001/CARDIO;26;0;3;23;Travaux
1000000001/REA;14;1;0;13;`;

/** The demo, with a doubt about ward-6. `refused` relays to a gateway that knows no ward. */
export async function serveAll(test) {
  const empty = await serve(test, []);
  const [demo, refused, guarded] = await Promise.all([
    serve(test, ['--demo']),
    serve(test, ['--demo', '--upstream', `${empty.origin}/ws-synchro-dispo-lits-fhir`]),
    serve(test, [], { reader: ['reader'] }),
  ]);
  const { indicators } = await demo.send('GET', 'console/wards/ward-6');
  const { key, number } = indicators.find(({ name }) => name === 'Free · Men');
  await demo.send('POST', 'console/wards/ward-6/counts', { counts: [{ key, number: number + 10 }] });
  return { empty, demo, refused, guarded };
}

/** Each has its server, its address, and the steps after which it is complete. */
export const PAGES = {
  'sign-in': ['guarded', '', (page) => sees(page, 'Rester connecté')],
  start: ['empty', '', (page) => sees(page, 'trois façons')],
  wards: ['demo', '', (page) => sees(page, 'À vérifier :')],
  round: [
    'demo',
    'round?establishment=1000000001',
    async (page) => {
      const [first, second] = [page.locator('.stop').nth(0), page.locator('.stop').nth(1)];
      await button(first, 'Inchangé').click();
      await sees(first, 'Confirmé');
      await button(second, '+1 Disponible · Femme').click();
    },
  ],
  ward: [
    'demo',
    'ward?id=ward-3',
    (page) =>
      page
        .locator('.chart')
        .waitFor()
        .then(() => page.locator('.log').waitFor()),
  ],
  'ward-asking': [
    'demo',
    'ward?id=ward-7',
    async (page) => {
      await field(page, 'Disponible · Femme').fill('11');
      await button(page, 'Enregistrer').click();
      await sees(page, 'le compte n’y est pas');
    },
  ],
  'ward-correcting': [
    'demo',
    'ward?id=ward-3',
    async (page) => {
      await button(page, 'Corriger la fiche').click();
      await page.getByText('Autres précisions', { exact: true }).click();
      await field(page, 'Code de l’unité').fill('REA2');
      await button(page, 'Enregistrer la fiche').click();
      await sees(page, 'n’arriveront plus');
    },
  ],
  'ward-new': [
    'demo',
    'ward?id=ward-24',
    (page) =>
      page
        .getByText('Ajouter un indicateur')
        .click()
        .then(() => sees(page, 'Unité créée')),
  ],
  find: ['demo', 'find?near=Lyon&age=adult', (page) => sees(page, 'à confirmer')],
  'find-which': ['demo', 'find?near=vi', (page) => sees(page, 'Près de quel lieu')],
  occupancy: ['demo', 'occupancy', (page) => page.locator('.chart').waitFor()],
  sheet: [
    'demo',
    'sheet',
    async (page) => {
      await page.getByLabel('Les supprimer').check();
      await page.locator('input[type=file]').setInputFiles(csv(SHEET));
      await sees(page, 'Lecture du fichier');
    },
  ],
  relay: ['refused', 'relay', (page) => button(page, 'Réessayer').first().waitFor()],
  patch: [
    'demo',
    'patch',
    async (page) => {
      await page.getByLabel('son id').fill('ward-8');
      await page.getByLabel('Patch, quelle').fill(example('patches/national-replace').replace(': 6', ': "6"'));
      await button(page, 'Essayer').click();
      await sees(page, 'serait accepté');
    },
  ],
};
