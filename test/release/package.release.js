import { cpSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { needs, runOk } from '#support/programs.js';
import { spawnServer } from '#support/server.js';
import { checkFramework, checkUpload, FRAMEWORKS } from '../examples/archiver-checks.js';
import { CHECKOUT, copyCheckout, QUIET } from './checkout.js';
import { checkServes, makeRoot } from './serving.js';

const TSC = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const STRICT = ['--strict', '--module', 'nodenext', '--target', 'es2022'];
const LOCK = JSON.parse(readFileSync(join(CHECKOUT, 'package-lock.json'), 'utf8'));

/** What an application that follows the examples installs beside the package. */
const EXAMPLE_PACKAGES = ['@hono/node-server', '@types/express', 'express', 'fastify', 'hono'];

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
  'doors.ts': `
    import { readFileSync } from 'node:fs';
    import Fastify from 'fastify';
    import { createArchiver, type Manifest } from 'zipspout/archiver';
    import { createClient } from 'zipspout/client';
    import zipspout, { type ZipspoutOptions } from 'zipspout/fastify';

    const manifest: Manifest = { entries: [{ name: 'hello.txt', text: 'Hello!' }] };
    const options: ZipspoutOptions = { apiKeys: ['key'], dataDir: 'data' };
    const app = Fastify();
    await app.register(zipspout, { prefix: '/zip', ...options });
    const url = (await app.listen({ host: '127.0.0.1', port: 0 })) + '/zip';
    const client = createClient({ url, key: 'key' });
    const link = await client.createBundle(manifest);
    const archiver = createArchiver();
    const archive = await archiver.plan(manifest);
    const description = new URL(import.meta.resolve('zipspout/openapi.yaml'));
    console.log(JSON.stringify({
      sizes: [await fetch(link.url, { method: 'HEAD' }), await archive.toResponse()].map(
        (response) => Number(response.headers.get('content-length')) === archive.size,
      ),
      description: readFileSync(description, 'utf8').includes('openapi: 3.1'),
    }));
    await Promise.all([app.close(), archiver.close()]);

    export const misuses = [
      // @ts-expect-error: there is no such format.
      () => archiver.plan({ entries: [], format: 'rar' }),
      // @ts-expect-error: there is no such option.
      () => app.register(zipspout, { rot: '.' }),
      // @ts-expect-error: a manifest has entries.
      () => client.createBundle({}),
    ];`,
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

async function checkExamples(t, cwd) {
  const locked = (name) => `${name}@${LOCK.packages[`node_modules/${name}`].version}`;
  await runOk('npm', ['install', ...QUIET, ...EXAMPLE_PACKAGES.map(locked)], { cwd });
  cpSync(join(CHECKOUT, 'examples/archiver'), cwd, { recursive: true });
  const sources = [...FRAMEWORKS, 's3-upload'].map((name) => `${name}.ts`);
  await runOk(process.execPath, [TSC, ...STRICT, ...sources], { cwd });
  for (const name of FRAMEWORKS) {
    await t.test(name, (t) => checkFramework(t, join(cwd, `${name}.js`)));
  }
  await t.test('an S3 multipart upload', needs('minio'), (t) =>
    checkUpload(t, join(cwd, 's3-upload.js')),
  );
}

t.test('the lock file names no registry', async (t) => {
  const named = Object.entries(LOCK.packages).filter(([, { resolved }]) => resolved);
  t.strictSame(named, []);
});

for (const [name, prepare] of Object.entries(ORIGINS)) {
  t.test(`installed from ${name}`, needs('git', 'unzip'), async (t) => {
    const cwd = tempFolder(t, PROJECT);
    const source = await prepare(await copyCheckout(t));
    const { stderr } = await runOk('npm', ['install', '--loglevel=warn', ...QUIET, source], {
      cwd,
    });
    t.notMatch(stderr, 'EBADENGINE', `every package supports Node ${process.version}`);
    const node = (...args) => runOk(process.execPath, args, { cwd });

    const command = join(cwd, 'node_modules/.bin/zipspout');
    t.match((await runOk(command, ['--version'])).stdout, /^\d+\.\d+\.\d+/);
    await checkServes(t, await spawnServer(t, { ZIPSPOUT_ROOT: makeRoot(t) }, command));

    await node(TSC, ...STRICT, 'write.ts', 'doors.ts');
    await node('write.js');
    t.equal((await runOk('unzip', ['-p', 'hello.zip'], { cwd })).stdout, 'Hello!');
    t.strictSame(JSON.parse((await node('doors.js')).stdout), {
      sizes: [true, true],
      description: true,
    });

    await node('load.js');
    const loaded = readFileSync(join(cwd, 'loaded.txt'), 'utf8');
    t.match(loaded, 'zipspout/dist/lib/index.js');
    t.notMatch(loaded, /fastify|@aws-sdk|@smithy|zipspout\/dist\/(?!lib\/)/);

    // The two ways give the same files, so the examples need only one.
    if (name === 'npm pack')
      await t.test('the examples', needs('python3'), (t) => checkExamples(t, cwd));
  });
}
