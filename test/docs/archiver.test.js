import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { archiverTable } from '#src/settings/tables.js';
import { runDocExamples } from '#support/doc-examples.js';
import { textsOf } from '#support/stage.js';

t.test('the examples of the archiver page', async (t) => {
  const folder = await runDocExamples(t, 'reference/archiver.md', { 'files/reports/q1.csv': 'q1' });
  const textsIn = (name) => textsOf(readFileSync(join(folder, name)));
  t.has(await textsIn('order.zip'), { 'reports/q1.csv': 'q1' });
  t.has(await textsIn('export.zip'), { 'orders.csv': 'id,total\n1,10\n2,20\n3,30\n' });
});

t.test('the page lists every option', async (t) => {
  const page = readFileSync(new URL('../../docs/reference/archiver.md', import.meta.url), 'utf8');
  const [section] = /## `createArchiver.*?\n## /s.exec(page);
  const isUnlisted = (option) => !section.includes(`\`${option}\``);
  t.strictSame(Object.keys(archiverTable.shape).filter(isUnlisted), []);
});
