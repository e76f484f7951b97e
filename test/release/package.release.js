import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { needs, runOk } from '#support/programs.js';
import { spawnServer } from '#support/server.js';
import { copyCheckout } from './checkout.js';
import { checkServes, makeRoot } from './serving.js';

const TSC = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const QUIET = ['--no-audit', '--no-fund', '--prefer-offline'];

const PROJECT = {
  'package.json': '{ "private": true, "type": "module" }',
  'write.ts': `
    import { createWriteStream } from 'node:fs';
    import { ZipOutputStream } from 'zipspout';

    const zip = new ZipOutputStream(createWriteStream('hello.zip'));
    await zip.putNextEntry({ name: 'hello.txt' });
    await zip.write(Buffer.from('Hello!'));
    await zip.finish();

    // @ts-expect-error: with real types, this is refused.
    export const misuse = () => zip.setLevel('high');`,
  'hooks.js': `
    import { appendFileSync } from 'node:fs';
    export function load(url, context, next) {
      appendFileSync('loaded.txt', url + '\\n');
      return next(url, context);
    }`,
  'load.js': `
    import { appendFileSync } from 'node:fs';
    import { createRequire, register } from 'node:module';
    register('./hooks.js', import.meta.url);
    await import('zipspout');
    appendFileSync('loaded.txt', Object.keys(createRequire(import.meta.url).cache).join('\\n'));`,
};

/** Each turns a copy of the checkout into something that npm can install. */
const ORIGINS = {
  async 'npm pack'(cwd) {
    await runOk('npm', ['ci', '--include=dev', '--ignore-scripts', ...QUIET], { cwd });
    const { stdout } = await runOk('npm', ['pack', '--silent'], { cwd });
    return join(cwd, stdout.trim());
  },
  async 'a git URL'(cwd) {
    const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.com'];
    for (const args of [['init'], ['add', '.'], [...author, 'commit', '-m', 'Test']]) {
      await runOk('git', args, { cwd });
    }
    return `git+${pathToFileURL(cwd)}`;
  },
};

for (const [name, prepare] of Object.entries(ORIGINS)) {
  t.test(`installed from ${name}`, needs('git', 'unzip'), async (t) => {
    const cwd = tempFolder(t, PROJECT);
    await runOk('npm', ['install', ...QUIET, await prepare(await copyCheckout(t))], { cwd });
    const node = (...args) => runOk(process.execPath, args, { cwd });

    const command = join(cwd, 'node_modules/.bin/zipspout');
    t.match((await runOk(command, ['--version'])).stdout, /^\d+\.\d+\.\d+/);
    await checkServes(t, await spawnServer(t, { ZIPSPOUT_ROOT: makeRoot(t) }, command));

    await node(TSC, '--strict', '--module', 'nodenext', '--target', 'es2022', 'write.ts');
    await node('write.js');
    t.equal((await runOk('unzip', ['-p', 'hello.zip'], { cwd })).stdout, 'Hello!');

    await node('load.js');
    const loaded = readFileSync(join(cwd, 'loaded.txt'), 'utf8');
    t.match(loaded, 'zipspout/dist/lib/index.js');
    t.notMatch(loaded, /fastify|@aws-sdk|@smithy|zipspout\/dist\/(?!lib\/)/);
  });
}
