// Writes the TypeScript types of what the gateway takes and answers, from the program's own schemas.

import { mkdirSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';

import { compile } from 'json-schema-to-typescript';

import { serve } from './support.js';

test('the types are written', async (t) => {
  const schemas = await (await serve(t, [])).send('GET', 'console/schemas');
  const options = { unreachableDefinitions: true, additionalProperties: false };
  const folder = new URL('generated/', import.meta.url);
  mkdirSync(folder, { recursive: true });
  writeFileSync(new URL('answers.d.ts', folder), await compile({ type: 'object', ...schemas }, 'All', options));
});
