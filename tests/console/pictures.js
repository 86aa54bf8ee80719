// Takes the pictures of the manual: .ci/console PROGRAM --pictures

import { test } from 'node:test';
import { fileURLToPath } from 'node:url';

import { PAGES, serveAll } from './pages.js';
import { FRENCH, SIZES, launchBrowser, sees, visit } from './support.js';

const PICTURES = {
  start: 'desktop',
  round: 'phone',
  'ward-asking': 'phone',
  find: 'desktop',
  occupancy: 'desktop',
  sheet: 'desktop',
};

test('the pictures are taken', async (t) => {
  const [browser, servers] = [await launchBrowser(), await serveAll(t)];
  t.after(() => browser.close());
  const take = (name, url, options, steps) =>
    visit(browser, url, options, async (page) => {
      await steps(page);
      await page.screenshot({ path: fileURLToPath(new URL(`../../docs/images/${name}.png`, import.meta.url)) });
    });
  await take('console', servers.demo.origin, SIZES.desktop, (page) => sees(page, 'To be checked:'));
  for (const [name, size] of Object.entries(PICTURES)) {
    const [server, path, steps] = PAGES[name];
    await take(name, `${servers[server].origin}/#/${path}`, { ...FRENCH, ...SIZES[size] }, steps);
  }
});
