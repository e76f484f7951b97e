import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import t from 'tap';
import { TarArchive, zipFolder } from '#lib/index.js';
import { readTree, tempFolder } from '#support/folders.js';
import { runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';

const PROJECT = fileURLToPath(new URL('../../', import.meta.url));
const random = seeded('bundled');
const TREE = { 'long.txt': random.text(600_000), 'noise.bin': random.bytes(100_000), 'ü.txt': 'a' };
const OPTIONS = { reproducible: true, codePage: 'cp437' };

/** Uses the walker, the file reader, both deflaters, a code page and the CRC of long data. */
const PROGRAM = `
  import { extractZip, TarArchive, zipFolder } from 'zipspout';
  async function main(folder) {
    console.log('started');
    await zipFolder(folder, 'a.zip', ${JSON.stringify(OPTIONS)});
    await extractZip('a.zip', 'from-zip', { codePage: 'cp437' });
    await new TarArchive().write(folder, 'a.tgz');
    console.log('require' in globalThis);
  }
  main(process.argv[2]);`;

const BANNER = `import { createRequire } from 'module'; const require = createRequire(import.meta.url);`;

for (const [name, file, settings] of [
  ['an ES module', 'app.mjs', { format: 'esm' }],
  ['an ES module with the usual banner', 'app.mjs', { format: 'esm', banner: { js: BANNER } }],
  ['minified CommonJS', 'app.cjs', { format: 'cjs', minify: true }],
]) {
  t.test(`bundled as ${name}, with no node_modules, it writes the same archives`, async (t) => {
    const folder = tempFolder(t, TREE);
    const cwd = tempFolder(t, { 'worker.js': 'throw new Error("this file is the program’s own")' });
    await build({
      stdin: { contents: PROGRAM, resolveDir: PROJECT },
      bundle: true,
      platform: 'node',
      outfile: join(cwd, file),
      logLevel: 'error',
      ...settings,
    });
    const { stdout } = await runOk(process.execPath, [file, folder], { cwd });
    t.equal(stdout, 'started\nfalse\n', 'the program runs once, and keeps its globals');

    await zipFolder(folder, join(cwd, 'b.zip'), OPTIONS);
    t.ok(readFileSync(join(cwd, 'a.zip')).equals(readFileSync(join(cwd, 'b.zip'))));
    await new TarArchive().extract(join(cwd, 'a.tgz'), join(cwd, 'from-tar'));
    t.strictSame(readTree(join(cwd, 'from-zip')), readTree(folder));
    t.strictSame(readTree(join(cwd, 'from-tar')), readTree(folder));
  });
}

t.test('a bundle that knows where its modules came from runs no file from there', async (t) => {
  const cwd = tempFolder(t, { 'package.json': '{ "type": "module" }' });
  cpSync(join(PROJECT, 'dist/lib'), join(cwd, 'lib'), { recursive: true });
  // As webpack and Turbopack do.
  const fixUrl = ({ path }) => ({
    contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', `'${pathToFileURL(path)}'`),
  });
  await build({
    stdin: { contents: PROGRAM.replace('zipspout', './lib/index.js'), resolveDir: cwd },
    plugins: [{ name: 'urls', setup: ({ onLoad }) => onLoad({ filter: /\.js$/ }, fixUrl) }],
    nodePaths: [join(PROJECT, 'node_modules')],
    bundle: true,
    platform: 'node',
    outfile: join(cwd, 'app.cjs'),
  });
  writeFileSync(join(cwd, 'lib/threads/worker.js'), 'throw new Error("another release")');
  const folder = tempFolder(t, TREE);
  await runOk(process.execPath, ['app.cjs', folder], { cwd });
  t.strictSame(readTree(join(cwd, 'from-zip')), readTree(folder));
});
