import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, test } from 'node:test';

import { launchBrowser, serve, visit } from './support.js';

const browser = await launchBrowser();
after(() => browser.close());

const example = (name) => readFileSync(new URL(`../../examples/${name}.json`, import.meta.url), 'utf8');
const sees = (scope, text) => scope.getByText(text).filter({ visible: true }).first().waitFor();
const press = (page, name) => page.getByRole('button', { name, exact: true }).click();
const field = (page, name) => page.getByRole('textbox', { name, exact: true });
/** What coming back to the tab does, without waiting for the timer. */
const refresh = (page) => page.evaluate(() => document.dispatchEvent(new Event('visibilitychange')));
const file = (text) => ({ name: 'beds.csv', mimeType: 'text/csv', buffer: Buffer.from(text) });

/** The example ward has 18 beds, of which 3 are free for women and 1 for men. */
async function withWard(t, members = {}, options = []) {
  const server = await serve(t, options);
  const ward = { ...JSON.parse(example('ward').replaceAll(/2026-03-02/g, '2020-03-02')), ...members };
  await server.send('PUT', 'fhir/Location/cardiology', ward);
  const indicators = async () => (await server.send('GET', 'console/wards/cardiology')).indicators;
  const describe = ({ key, count }) =>
    `${key.capacityStatus}${key.genderCapacityAvailable ? `/${key.genderCapacityAvailable}` : ''}=${count}`;
  const setWomen = (count) => {
    ward.extension[2].extension[5].valueInteger = count;
    return server.send('PUT', 'fhir/Location/cardiology', ward);
  };
  return { ...server, ward, indicators, setWomen, counts: async () => (await indicators()).map(describe).join(' ') };
}

test('the overview filters, marks stale counts and shows no missing count as zero', async (t) => {
  const { origin } = await withWard(t, {}, ['--demo']);
  await visit(browser, origin, {}, async (page) => {
    await sees(page, '25 wards');
    const cells = await page.getByRole('row', { name: 'aile est' }).locator('td b').allTextContents();
    assert.deepEqual(cells, ['4', '—', '—', '18']);
    assert.equal(await page.getByRole('row', { name: 'stale' }).count(), 3);
    await page.getByLabel('Establishment').fill('1000000002');
    await sees(page, '6 wards');
    await page.getByLabel('Establishment').fill('');
    await page.getByLabel('Ward', { exact: true }).fill('AILE');
    await sees(page, /^1 ward$/);
    await page.getByLabel('Postcode').fill('99');
    await sees(page, 'No ward matches');
  });
});

test('the overview refreshes by itself, keeps the focus, and says when it cannot', async (t) => {
  const { origin, setWomen } = await withWard(t);
  await visit(browser, origin, { failures: ['ERR_INTERNET_DISCONNECTED'] }, async (page) => {
    await page.getByRole('link', { name: 'aile est' }).focus();
    await setWomen(9);
    await sees(page, /Women\s9/);
    assert.match(await page.locator(':focus').textContent(), /^Cardiologie/);
    await page.context().setOffline(true);
    await refresh(page);
    await sees(page.getByRole('alert'), 'The refresh has failed');
    await page.context().setOffline(false);
    await refresh(page);
    await page.getByRole('alert').waitFor({ state: 'detached' });
  });
});

test('the grid changes, adds and removes counts by keyboard, and dates them by the server’s clock', async (t) => {
  const { origin, counts, indicators } = await withWard(t);
  await visit(browser, `${origin}/#/ward?id=cardiology`, {}, async (page) => {
    await page.clock.setFixedTime('2019-01-01');
    await refresh(page);
    await page.getByRole('button', { name: 'Remove Free · Men' }).press('Enter');
    await page.getByText('Add an indicator').press('Enter');
    await page.keyboard.press('Tab');
    await page.keyboard.type('Occ');
    await page.getByRole('button', { name: 'Add', exact: true }).press('Enter');
    await page.keyboard.press('Enter');
    assert.equal(await page.locator('input:user-invalid').count(), 1, 'an empty count is not sent');
    await page.keyboard.type('13');
    await field(page, 'Free · Women').fill('5');
    await page.keyboard.press('Enter');
    await sees(page, 'Saved.');
    assert.equal(await counts(), '01=18 02/01=5 03=13');
    const stamps = async () =>
      (await indicators()).map(({ source, updated }) => `${source} ${Date.now() - updated < 600_000}`);
    assert.deepEqual(await stamps(), ['02 false', '01 true', '01 true']);
    await sees(page, 'Free · Women: 3 → 5');
    await page.getByRole('img', { name: 'From 4 to 5 free beds' }).waitFor();
    assert.equal(await page.locator('.equipment tbody tr').count(), 1);

    await page.getByLabel('The other counts are still right').check();
    assert.equal(await page.getByText('Saved.').count(), 0);
    await press(page, 'Save');
    // The page's clock stands still, so within one second of the server's the two saved counts keep their date.
    await sees(page, /(1 count|3 counts) confirmed/);
    assert.deepEqual(await stamps(), ['01 true', '01 true', '01 true']);
  });
});

test('the grid sends no count that is too large, and shows a saved one even if it cannot read it back', async (t) => {
  const { origin } = await withWard(t);
  await visit(browser, `${origin}/#/ward?id=cardiology`, { failures: ['ERR_FAILED'] }, async (page) => {
    await field(page, 'Free · Women').fill('9999999999');
    await press(page, 'Save');
    assert.equal(await page.locator('input:user-invalid').count(), 1);
    await page.route('**/console/wards/**', (route) => route.abort());
    await field(page, 'Free · Women').fill('5');
    await press(page, 'Save');
    await sees(page, 'Saved.');
    await page.getByRole('row', { name: /^Free · Women 5/ }).waitFor();
    await page.unroute('**/console/wards/**');
    await refresh(page);
    assert.equal(await field(page, 'Free · Women').inputValue(), '5');
  });
});

test('a colleague’s change is shown, and the input is kept', async (t) => {
  const { origin, counts, setWomen } = await withWard(t);
  await visit(browser, `${origin}/#/ward?id=cardiology`, { failures: ['412'] }, async (page) => {
    await field(page, 'Free · Men').fill('2');
    await setWomen(7);
    await refresh(page);
    await sees(page.locator('.tiles'), /Women\s7/);
    await press(page, 'Save');
    await page.getByRole('alert').getByRole('row', { name: 'Free · Women 3 → 7' }).waitFor();
    assert.equal(await counts(), '01=18 02/01=7 02/02=1');

    const asked = page.waitForEvent('dialog').then((dialog) => dialog.dismiss());
    await page.getByRole('link', { name: 'Spreadsheet' }).click();
    await asked;
    assert.equal(await field(page, 'Free · Men').inputValue(), '2');
    await press(page, 'Save');
    await sees(page, 'Saved.');
    assert.equal(await counts(), '01=18 02/01=7 02/02=2');
  });
});

test('a spreadsheet is downloaded, refused by row, previewed and confirmed', async (t) => {
  const { origin, counts, setWomen } = await withWard(t);
  await visit(browser, `${origin}/#/sheet`, { failures: ['412', '422'] }, async (page) => {
    for (const format of ['CSV', 'Excel (XLSX)']) {
      const [download] = await Promise.all([page.waitForEvent('download'), press(page, format)]);
      await page.getByLabel('Drop a CSV').setInputFiles({ ...file(readFileSync(await download.path())), name: format });
      await page.getByRole('heading', { name: format }).waitFor();
      await sees(page, 'This file changes nothing');
    }
    await page.getByLabel('Drop a CSV').setInputFiles(file('lieu;statut;nombre\n27/900001;01;18\n27/900001;02;many'));
    await page.getByRole('row', { name: /^3 nombre .*many/ }).waitFor();

    const dataTransfer = await page.evaluateHandle(() => {
      const dropped = new DataTransfer();
      dropped.items.add(new File(['lieu;statut;genre;nombre\n27/900001;01;;18\n27/900001;02;01;6'], 'dropped.csv'));
      return dropped;
    });
    await page.locator('.drop').dispatchEvent('drop', { dataTransfer });
    await page.getByRole('row', { name: /Free · Men 1 ?removed/ }).waitFor();
    await setWomen(4);
    await press(page, 'Confirm');
    await page.getByRole('row', { name: 'Free · Women 4 → 6' }).waitFor();
    assert.equal(await counts(), '01=18 02/01=4 02/02=1');
    await press(page, 'Confirm');
    await sees(page, /^Saved\.$/);
    assert.equal(await counts(), '01=18 02/01=6');
  });
});

test('a sheet’s common faults and warnings are in French', async (t) => {
  const { origin, setWomen } = await withWard(t);
  const exported = await (await fetch(`${origin}/capacity`)).text();
  await setWomen(0);
  const sheets = [
    ['nothing', 'pas d’en-tête'],
    ['lieu;statut;nombres;remarque', 'il manque la colonne nombre'],
    ['lieu;statut;nombre;date\nx;Libre;12,5;y;z\n;;\n;;x\n27/900001;1;\n27/900001;1;-1', 'aucune unité n’a'],
    ['Lieu;Dijon;Statut\nlieu;statut;nombre;date\n27/900001;1;1;1/1/2019\n27/900001;2;2\nTotal', 'Ligne 3, unité'],
    [`${exported.replace(';3;', ';0;')}Total`, 'Ce fichier ne change rien.Ligne 5'],
    [exported.replace(';18;', ';19;'), 'un ancien nombre remplace'],
  ];
  await visit(browser, `${origin}/#/sheet`, { locale: 'fr-FR', failures: ['422'] }, async (page) => {
    for (const [text, expected] of sheets) {
      await page.getByLabel('Déposez ici').setInputFiles(file(text));
      await sees(page, expected);
      assert.deepEqual(await page.locator('main [lang=en]').allTextContents(), []);
    }
  });
});

test('a patch is explained and not stored', async (t) => {
  const { origin, counts } = await withWard(t);
  await visit(browser, `${origin}/#/patch`, { failures: ['400'] }, async (page) => {
    await page.getByLabel('Ward: its id').fill('1219999990/CARDIO');
    await page.getByLabel('Patch, in any').fill('{"resourceType"');
    await press(page, 'Try it');
    await sees(page, 'would be refused');
    await page
      .getByLabel('Patch, in any')
      .fill(example('patches/national-replace').replace('"valueInteger": 6', '"valueInteger": "6"'));
    await press(page, 'Try it');
    await page.getByRole('row', { name: 'Free · Men 1 → 6' }).waitFor();
    await sees(page.getByRole('listitem'), 'without quotes');
    assert.equal(JSON.parse(await page.locator('pre').textContent()).resourceType, 'Parameters');
    assert.equal(await counts(), '01=18 02/01=3 02/02=1');
  });
});

test('sign-in takes a token, and each role is offered what it may do', async (t) => {
  const clients = { 'bed-office': ['establishment', '--establishment', '1000000001'], dispatch: ['reader'] };
  const { origin, tokens } = await serve(t, ['--demo'], clients);
  await visit(browser, origin, { failures: ['401'] }, async (page) => {
    const signIn = (token) =>
      page
        .getByLabel('Token')
        .fill(token)
        .then(() => page.keyboard.press('Enter'));
    await signIn('wrong');
    await sees(page, 'This token gives no access');
    await signIn(tokens['bed-office']);
    await sees(page, '6 wards');
    await page.getByLabel('Mine only').uncheck();
    await sees(page, '24 wards');
    await page.goto(`${origin}/#/ward?id=ward-1`);
    await page.reload();
    await field(page, 'Installed').fill('99');

    await page.evaluate(() => sessionStorage.setItem('ror-gateway.token', 'expired'));
    await press(page, 'Save');
    await signIn(tokens['bed-office']);
    await press(page, 'Save');
    await page.getByRole('row', { name: /bed-office Installed: \d+ → 99/ }).waitFor();

    await press(page, 'Sign out');
    await signIn(tokens.dispatch);
    await page.getByRole('row', { name: 'Installed 99' }).waitFor();
    assert.equal(await page.getByRole('textbox').count(), 0);
    assert.deepEqual(await page.locator('nav a').allTextContents(), ['Wards', 'Spreadsheet']);
  });
});

test('a ward named <script> is text, in French, on a tablet', async (t) => {
  const name = '<script>alert(1)</script><img src=x onerror=alert(2)>';
  const { origin, counts } = await withWard(t, { name });
  const tablet = { locale: 'fr-FR', viewport: { width: 768, height: 1024 }, hasTouch: true };
  await visit(browser, origin, tablet, async (page) => {
    const isSound = () =>
      page.evaluate(
        () => document.documentElement.scrollWidth <= innerWidth && !document.querySelector('main :is(script, img)'),
      );
    await sees(page, 'périmé,');
    assert.ok(await isSound());
    await page.getByRole('link', { name }).tap();
    await page.getByRole('heading', { name }).waitFor();
    await page.getByRole('button', { name: '+1 Disponible · Femme' }).tap();
    await page.getByRole('button', { name: 'Enregistrer' }).tap();
    await sees(page, 'Enregistré.');
    assert.ok(await isSound());
    assert.equal(await counts(), '01=18 02/01=4 02/02=1');
  });
});

test('the page cannot turn a string into markup, and such a violation fails a test', async (t) => {
  const { origin } = await serve(t, []);
  const writeMarkup = (page) =>
    assert
      .rejects(
        page.evaluate(() => (document.body.innerHTML = '<b>')),
        /TrustedHTML/,
      )
      .then(() => sees(page, 'No ward'));
  await assert.rejects(visit(browser, origin, {}, writeMarkup), /require-trusted-types-for/);
});

test('the relay shows its backlog and refusals, and tries again', async (t) => {
  const upstream = await serve(t, []);
  const { origin, ward } = await withWard(t, {}, ['--upstream', `${upstream.origin}/ws-synchro-dispo-lits-fhir`]);
  await visit(browser, `${origin}/#/relay`, {}, async (page) => {
    await page.getByRole('row', { name: '1219999990/CARDIO Ward unknown upstream' }).waitFor();
    await upstream.send('PUT', 'fhir/Location/cardiology', { ...ward, extension: ward.extension.slice(0, 1) });
    await press(page, 'Try again');
    await sees(page.locator('.tile', { hasText: 'set aside' }), /^0$/);
    await sees(page.locator('.tile', { hasText: 'Wards waiting' }), /^0$/);
    assert.equal((await upstream.send('GET', 'console/wards/cardiology')).totals.free.count, 4);
  });
});
