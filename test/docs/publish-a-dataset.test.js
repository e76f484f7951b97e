import { existsSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { runDocExamples } from '#support/doc-examples.js';
import { tempFolder } from '#support/folders.js';
import { needs, runOk } from '#support/programs.js';
import { startServer } from '#support/server.js';

const tree = { 'tides/2024.csv': '2024-01-01,4.21\n', 'tides/2025.csv': '2025-01-01,4.37\n' };

t.test('the guide works', needs('bash', 'curl', 'unzip', 'sha256sum', 'bagit.py'), async (t) => {
  const KEY = 'a-key-for-the-examples';
  const server = await startServer(t, { root: tempFolder(t, tree), apiKeys: [KEY] });
  Object.assign(process.env, { SERVER: server.url, KEY });
  const cwd = await runDocExamples(t, 'guides/publish-a-dataset.md', tree);
  await t.resolves(runOk('bagit.py', ['--validate', 'tides-v1'], { cwd }));
  t.notOk(existsSync(join(cwd, 'changed.zip')));
});
