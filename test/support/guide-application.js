import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { startDaemon } from './daemon.js';
import { tempFolder } from './folders.js';

const PROJECT = join(import.meta.dirname, '../..');

/** Runs a guide's blocks of JavaScript as the one Express program that they make up. */
export async function startGuideApplication(t, name, env) {
  const guide = readFileSync(join(PROJECT, 'docs/guides', name), 'utf8');
  const blocks = [...guide.matchAll(/^```js\n(.*?)^```$/gms)].map(([, code]) => code);
  const program = `${blocks.join('\n')}\nsetImmediate(() => console.log('ready'));`;
  const home = tempFolder(t, { 'app.mjs': program, 'node_modules/': null });
  symlinkSync(PROJECT, join(home, 'node_modules/zipspout'));
  symlinkSync(join(PROJECT, 'node_modules/express'), join(home, 'node_modules/express'));
  const isReady = (output) => output.includes('ready');
  const app = await startDaemon(process.execPath, [join(home, 'app.mjs')], isReady, { env });
  t.teardown(() => app.stop());
  return app;
}
