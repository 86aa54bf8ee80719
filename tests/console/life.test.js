// A ward's whole life in the console, with no FHIR.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import { visit } from './browser.js';
import { FRENCH, SIZES, button, csv, field, link, sees, serve, signIn } from './support.js';

const HEADER = 'identifiant;nom;adresse;code postal;ville;téléphone;latitude;longitude;établissement';
const CARDIOLOGY = `${HEADER}\n1219999990/CARDIO;Cardiologie;4 rue des Lilas;21000;Dijon;0353010001;47,32;5,04;CH Nord`;

const choice = (page, name) => page.getByRole('combobox', { name, exact: true });

async function fill(page, texts) {
  for (const [name, text] of Object.entries(texts)) await field(page, name).or(choice(page, name)).fill(text);
}

for (const [size, screen] of Object.entries(SIZES)) {
  test(`an admin makes a ward that a dispatcher finds, closes it and reopens it, on a ${size}`, async (t) => {
    const clients = { office: ['establishment', '--establishment', '1219999990'], dispatch: ['reader'] };
    const { origin, tokens } = await serve(t, [], clients);
    const options = { ...FRENCH, ...screen, failures: ['401'] };
    const wardsFound = async () => {
      let names;
      await visit(`${origin}/#/find`, options, async (page) => {
        await signIn(page, tokens.dispatch);
        const answer = page.waitForResponse((response) => response.url().includes('specialty=013'));
        await page.getByLabel('Spécialité').selectOption({ label: 'Cardiologie générale' });
        await answer;
        await page.locator('.bed, .empty').first().waitFor();
        const equipped = page.waitForResponse((response) => response.url().includes('weight=280'));
        await choice(page, 'Équipement').selectOption('089');
        await page.getByLabel('Poids (kg)').fill('280');
        await equipped;
        await page.locator('.live[aria-busy=false]').waitFor();
        names = await page.locator('.bed h2').allTextContents();
      });
      return names;
    };
    await visit(origin, options, async (page) => {
      await signIn(page, tokens.office);
      await fill(page, {
        'Nom de l’unité': 'Cardiologie A',
        'Code postal': '21000',
        Ville: 'Dijon',
        Spécialité: 'Cardiologie générale',
        'Autre spécialité': 'Rythmologie',
        'Âge minimal': '18',
      });
      await button(page, 'Créer l’unité').click();
      await sees(page, 'Cardiologie générale + Rythmologie');
      await fill(page, { Installé: '20', Disponible: '3' });
      await button(page, 'Enregistrer').click();
      await sees(page, 'Enregistré.');
      await button(page, 'Ajouter un équipement').click();
      await choice(page, 'Type d’équipement').selectOption('089');
      await page.getByLabel('Poids maximal').fill('260');
      await button(page, 'Enregistrer l’équipement').click();
      await sees(page, /Jusqu’à 260/);
      assert.deepEqual(await wardsFound(), []);

      await page.getByRole('button', { name: /^Modifier Lit/ }).click();
      await page.getByLabel('Poids maximal').fill('300');
      await button(page, 'Enregistrer l’équipement').click();
      await sees(page, /Jusqu’à 300/);
      assert.equal(await page.locator('.equipment tbody tr').count(), 1);
      assert.deepEqual(await wardsFound(), ['Cardiologie A']);

      await button(page, 'Fermer temporairement').click();
      await sees(page, 'L’unité est fermée temporairement.');
      assert.deepEqual(await wardsFound(), []);

      await button(page, 'Rouvrir').click();
      await sees(page, 'confirmez-les');
      assert.deepEqual(await wardsFound(), ['Cardiologie A']);
    });
  });
}

test('a ward is corrected on its page, which names the faulty field and asks before the rest', async (t) => {
  const { origin, send } = await serve(t, []);
  const [{ id }] = (await send('POST', 'wards', CARDIOLOGY)).wards;
  await visit(`${origin}/#/ward?id=${id}`, { ...FRENCH, failures: ['422'] }, async (page) => {
    await button(page, 'Corriger la fiche').click();
    await fill(page, {
      'Nom de l’établissement': 'Hôpital Nord',
      'Nom de l’unité': 'Cardiologie B',
      'Code de l’unité': 'CB',
      Téléphone: '',
      Ville: 'Beaune',
    });
    await button(page, 'Enregistrer la fiche').click();
    await sees(page.getByRole('listitem'), /^Ville\s: .*21000/);
    assert.equal(await field(page, 'Ville').getAttribute('aria-invalid'), 'true');
    await fill(page, { 'Code postal': '21200' });
    await button(page, 'Enregistrer la fiche').click();
    for (const doubt of ['n’arriveront plus', 'ancienne adresse', 'pour toutes ses unités']) await sees(page, doubt);
    assert.equal((await send('GET', `console/wards/${id}`)).name, 'Cardiologie');
    await button(page, 'Confirmer').click();
    await sees(page, 'La fiche est enregistrée.');
    const { name, identifier, city, phone, establishmentName } = await send('GET', `console/wards/${id}`);
    assert.deepEqual(
      [name, identifier, city, phone, establishmentName],
      ['Cardiologie B', '1219999990/CB', 'Beaune', null, 'Hôpital Nord'],
    );
  });
});

test('a second ward of the same name asks first, and can be deleted', async (t) => {
  const { origin, send } = await serve(t, []);
  await send('POST', 'wards', CARDIOLOGY);
  const total = async () => (await send('GET', 'fhir/Location')).total;
  await visit(`${origin}/#/start`, { ...FRENCH, failures: ['410', '422'] }, async (page) => {
    const number = 'Nº FINESS de l’établissement';
    await fill(page, { [number]: '21999999', 'Nom de l’unité': 'cardiologie', 'Code postal': '21000', Ville: 'Dijon' });
    await button(page, 'Créer l’unité').click();
    await sees(page.getByRole('listitem'), /^Nº FINESS.*9 caractères/);
    await fill(page, { [number]: '219999990' });
    await button(page, 'Créer l’unité').click();
    await sees(page, 'a déjà une unité nommée');
    assert.equal(await total(), 1);
    await button(page, 'Confirmer').click();
    await button(page, 'Supprimer').click();
    assert.equal(await total(), 2);
    await button(page, 'Supprimer l’unité').click();
    await link(page, 'Cardiologie').waitFor();
    assert.equal(await total(), 1);
  });
});

test('a list of units is read for the establishment that is chosen on the page', async (t) => {
  const { origin, send } = await serve(t, []);
  await send('POST', 'wards', CARDIOLOGY);
  await visit(`${origin}/#/start`, { ...FRENCH, failures: ['422'] }, async (page) => {
    await page
      .locator('#establishments option[value="219999990"]', { hasText: 'CH Nord' })
      .waitFor({ state: 'attached' });
    await page.locator('input[type=file]').setInputFiles(csv('Code UF;Libellé UF;CP;Ville\n1001;Réa;21000;Dijon'));
    await sees(page, 'Le fichier est refusé');
    await fill(page, { 'Établissement, si le fichier ne le dit pas': '219 999 990' });
    await page.keyboard.press('Tab');
    await sees(page, '1219999990/1001');
    await button(page, 'Confirmer').click();
    await sees(page, 'Enregistré.');
    assert.equal((await send('GET', 'fhir/Location?identifier=1219999990/1001')).total, 1);
  });
});

test('on a shared gateway, a group gets a template that it may import, and a mistyped number is named', async (t) => {
  const group = ['establishment', '--establishment', '1210000001', '--establishment', '1210000002'];
  const { origin, tokens, send } = await serve(t, [], { operator: ['admin'], group });
  await send('POST', 'wards', `${CARDIOLOGY}\n1210000002/REA;Réanimation;;21200;Beaune;;;;`);
  await visit(`${origin}/#/start`, { ...FRENCH, failures: ['401', '403'] }, async (page) => {
    await signIn(page, tokens.group);
    const [download] = await Promise.all([
      page.waitForEvent('download'),
      button(page, 'Télécharger le modèle').click(),
    ]);
    await page.locator('input[type=file]').setInputFiles(await download.path());
    await sees(page, 'Ce fichier ne change rien');

    const number = 'Nº FINESS de l’établissement';
    await fill(page, { [number]: '210000003', 'Nom de l’unité': 'Urologie', 'Code postal': '21000', Ville: 'Dijon' });
    await fill(page, { Spécialité: 'Urologie' });
    await button(page, 'Créer l’unité').click();
    await sees(page, /^Nº FINESS.*vos établissements$/);
    assert.equal(await page.getByText('providedBy').count(), 0);
  });
});

test('an import is undone, even for a ward that had no counts before it', async (t) => {
  const { origin, send } = await serve(t, []);
  await send('POST', 'wards', `${CARDIOLOGY}\n1219999990/REA;Réanimation;;21000;Dijon;;;;`);
  await send('POST', 'capacity', 'lieu;statut;nombre\nCARDIO;Disponible;2');
  const counts = async () => (await send('GET', 'capacity?_format=json')).map((it) => `${it.nom} ${it.nombre}`);
  await visit(`${origin}/#/sheet`, FRENCH, async (page) => {
    await page
      .locator('input[type=file]')
      .setInputFiles(csv('lieu;statut;nombre\nCARDIO;Disponible;20\nREA;Disponible;9'));
    await button(page, 'Confirmer').click();
    await button(page, 'Annuler cet import').click();
    await sees(page, 'Retour aux nombres de');
    assert.deepEqual((await counts()).sort(), ['Cardiologie 20', 'Réanimation 9']);
    await button(page, 'Confirmer').click();
    await sees(page, 'Enregistré.');
    assert.deepEqual(await counts(), ['Cardiologie 2']);
  });
});

for (const [kind, path, rows] of [
  ['counts', 'sheet', 'UF;Dispo\nCARDIO;2'],
  ['equipment', 'sheet?equipment', 'UF;équipement\nCARDIO;093'],
]) {
  test(`the establishment that is named for one sheet of ${kind} does not answer for the next`, async (t) => {
    const { origin, send } = await serve(t, []);
    await send('POST', 'wards', CARDIOLOGY);
    await visit(`${origin}/#/${path}`, { failures: ['422'] }, async (page) => {
      const upload = (title) => page.locator('input[type=file]').setInputFiles(csv(`${title}\n${rows}`));
      await upload('Les Acacias');
      await sees(page.getByRole('listitem'), /may be another establishment/);
      await page.getByText('Name the establishment').click();
      await fill(page, { 'The one that the whole file is about': '219999990' });
      await page.keyboard.press('Tab');
      await button(page, 'Confirm').click();
      await sees(page, /^Saved\.$/);
      await upload('Korian Les Pins');
      await sees(page.getByRole('listitem'), /Korian Les Pins/);
    });
  });
}
