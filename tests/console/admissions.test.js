// The page of the admissions feeds.

import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';

import {
  SIZES,
  accessibilityFaults,
  button,
  csv,
  launchBrowser,
  layoutFaults,
  link,
  sees,
  serve,
  visit,
} from './support.js';

test('a feed says that it awaits a census, which is checked and then loaded', async (t) => {
  const [folder, browser] = [mkdtempSync(join(tmpdir(), 'adt-')), await launchBrowser()];
  t.after(() => browser.close().then(() => rmSync(folder, { recursive: true })));
  writeFileSync(join(folder, 'gam.toml'), 'listen = "127.0.0.1:0"\n[units]\n1100 = "1000000003/MED"');
  const server = await serve(t, ['--demo', '--adt', join(folder, 'gam.toml')]);
  await visit(browser, server.origin, SIZES.phone, async (page) => {
    await link(page, 'Admissions').click();
    await sees(page, 'Nothing is published until a census');
    await page.getByLabel('File').setInputFiles(csv('venue;uf\n1;1100\n2;1100'));
    await page.getByLabel('When it was extracted').fill('2026-03-02T08:00');
    await button(page, 'Check').click();
    await sees(page, 'Added: 2');
    assert.equal((await server.send('GET', 'adt/gam')).census, null);
    assert.deepEqual([await accessibilityFaults(page), await layoutFaults(page)], [[], []]);
    await button(page, 'Confirm').click();
    await page.getByRole('cell', { name: 'Present: 2', exact: true }).waitFor();
  });
});
