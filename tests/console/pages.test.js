// What must hold on every page, at both sizes and in both themes.

import assert from 'node:assert/strict';
import { after, test } from 'node:test';

import { PAGES, serveAll } from './pages.js';
import { FRENCH, SIZES, accessibilityFaults, launchBrowser, layoutFaults, visit } from './support.js';

/** Common words that are not French too. */
const ENGLISH =
  /\b(the|and|of|is|not|with|from|wards?|beds?|free|counts?|saved?|unknown|matches|upstream|installed|occupied)\b/gi;

const browser = await launchBrowser();
after(() => browser.close());

test('every page fits the screen, is all in French, and passes axe-core', async (t) => {
  const servers = await serveAll(t);
  for (const [size, screen] of Object.entries(SIZES)) {
    for (const [name, [server, path, steps]] of Object.entries(PAGES)) {
      await t.test(`${name}, on a ${size}`, () =>
        visit(
          browser,
          `${servers[server].origin}/#/${path}`,
          { ...FRENCH, ...screen, failures: ['401'] },
          async (page) => {
            await steps(page);
            assert.deepEqual(await layoutFaults(page), []);
            assert.deepEqual((await page.evaluate(words)).match(ENGLISH) ?? [], []);
            for (const colorScheme of ['light', 'dark']) {
              await page.emulateMedia({ colorScheme });
              assert.deepEqual(await accessibilityFaults(page), [], colorScheme);
            }
          },
        ),
      );
    }
  }
});

/** All that is shown or read aloud, apart from code. */
function words() {
  const body = document.body.cloneNode(true);
  for (const code of body.querySelectorAll('code, pre, textarea, noscript')) code.remove();
  const labels = [...body.querySelectorAll('*')].flatMap((element) =>
    ['aria-label', 'title', 'placeholder'].map((name) => element.getAttribute(name)),
  );
  const texts = document.createTreeWalker(body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) labels.push(texts.currentNode.data);
  return [document.title, ...labels].join(' ');
}
