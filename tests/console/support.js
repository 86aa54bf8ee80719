// The real program, and pages in Chromium that fail their test on any error.

import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

import { chromium } from 'playwright-core';

const PROGRAM = process.env.ROR_GATEWAY;

export function launchBrowser() {
  return chromium.launch({ executablePath: process.env.CHROMIUM, args: ['--disable-gpu', '--disable-quic'] });
}

/** Serves on a free port until the test ends. `clients` gives each client's name its role and options. */
export async function serve(test, options = ['--demo'], clients = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'console-'));
  const file = ['--clients', join(folder, 'clients')];
  const add = ([name, role]) => [
    name,
    execFileSync(PROGRAM, ['client', 'add', name, '--role', ...role, ...file], { stdio: 'pipe' })
      .toString()
      .trim(),
  ];
  const tokens = Object.fromEntries(Object.entries(clients).map(add));
  const all = [
    '--listen',
    '127.0.0.1:0',
    '--data',
    join(folder, 'data'),
    ...options,
    ...(Object.keys(tokens).length > 0 ? file : []),
  ];
  const child = spawn(PROGRAM, ['serve', ...all], { stdio: ['ignore', 'pipe', 'ignore'] });
  const exited = once(child, 'exit');
  test.after(async () => {
    child.kill('SIGKILL');
    await exited;
    rmSync(folder, { recursive: true });
  });
  const [line] = await Promise.race([once(createInterface(child.stdout), 'line'), exited]);
  assert.match(String(line), /^Listening on /);
  const origin = line.split(' ').at(-1);

  async function send(method, path, body) {
    const headers = { 'Content-Type': 'application/fhir+json' };
    const response = await fetch(`${origin}/${path}`, { method, headers, body: JSON.stringify(body) });
    assert.ok(response.ok, await response.clone().text());
    return response.json();
  }
  return { origin, tokens, send };
}

/** Runs `steps` on a new page. `failures` are those of requests that they provoke, which Chromium logs as errors. */
export async function visit(browser, url, { failures = [], ...options }, steps) {
  const context = await browser.newContext({ locale: 'en-GB', ...options });
  const page = await context.newPage();
  const errors = [];
  page.setDefaultTimeout(30_000);
  page.on('pageerror', (error) => errors.push(error.message));
  page.on('request', (request) => new URL(request.url()).origin === new URL(url).origin || errors.push(request.url()));
  page.on('console', (message) => {
    const text = message.text();
    const isProvoked = text.startsWith('Failed to load resource') && failures.some((failure) => text.includes(failure));
    if (message.type() === 'error' && !isProvoked) errors.push(text);
  });
  await page.addInitScript(() =>
    addEventListener('securitypolicyviolation', (event) => console.error(event.violatedDirective)),
  );
  try {
    await page.goto(url);
    await steps(page);
  } finally {
    await context.close();
    assert.deepEqual(errors, []);
  }
}
