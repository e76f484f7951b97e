import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { COMMAND } from './command.js';
import { tempFolder } from './folders.js';
import { run } from './programs.js';

const PROJECT = fileURLToPath(new URL('../../', import.meta.url));

/** A `js` or `sh` block, and the `text` block right after it, if there is one. */
const EXAMPLE = /^```(js|sh)\n(.*?)^```\n(?:\n```text\n(.*?)^```$)?/gms;

/**
 * Runs the examples of a page under docs/, in order, in one folder that starts as `tree`, and gives
 * that folder. Each must succeed, and print the `text` block that follows it. A `js` block is a
 * module that can import `zipspout` and `fastify`; an `sh` block has the command on its path.
 */
export async function runDocExamples(t, page, tree = {}, languages = ['js', 'sh']) {
  const home = tempFolder(t, { 'bin/': null, 'node_modules/': null });
  symlinkSync(PROJECT, join(home, 'node_modules/zipspout'));
  symlinkSync(join(PROJECT, 'node_modules/fastify'), join(home, 'node_modules/fastify'));
  const launcher = `#!/bin/sh\nexec "${process.execPath}" "${COMMAND}" "$@"\n`;
  writeFileSync(join(home, 'bin/zipspout'), launcher, { mode: 0o755 });
  const env = { PATH: join(home, 'bin') + delimiter + process.env.PATH };
  const cwd = tempFolder(t, tree);

  const text = readFileSync(join(PROJECT, 'docs', page), 'utf8');
  const examples = [...text.matchAll(EXAMPLE)].filter(([, name]) => languages.includes(name));
  t.ok(examples.length > 0, `${page} has examples`);
  for (const { 1: language, 2: code, 3: printed, index } of examples) {
    const place = `${page}:${text.slice(0, index).split('\n').length}`;
    const script = join(home, language === 'js' ? 'example.mjs' : 'example.sh');
    writeFileSync(script, code);
    const [program, ...flags] =
      language === 'js' ? [process.execPath] : ['bash', '-e', '-o', 'pipefail'];
    const result = await run(program, [...flags, script], { cwd, env });
    t.equal(result.code, 0, `${place} runs`, { stderr: result.stderr });
    if (printed !== undefined) t.equal(result.stdout, printed, `${place} prints what it says`);
  }
  return cwd;
}
