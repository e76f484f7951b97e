// Each way into the package, as an application imports or bundles it.
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { runOk } from '#support/programs.js';
import { textsOf } from '#support/stage.js';

const PROJECT = join(import.meta.dirname, '../../..');
const { dependencies } = JSON.parse(readFileSync(join(PROJECT, 'package.json'), 'utf8'));

/** The dependencies that importing a door loads, and the folders of ours that it must not. */
const DOORS = {
  zipspout: [[], /dist\/(?:src|routes|bin)\//],
  'zipspout/client': [[], /dist\/(?:lib|routes|bin)\//],
  'zipspout/archiver': [
    ['ipaddr.js', 'zod'],
    /dist\/(?:routes|bin|lib\/zip|src\/(?:webhooks|archive|plan))\//,
  ],
  'zipspout/fastify': [
    ['content-disposition', 'ipaddr.js', 'prom-client', 'range-parser', 'zod'],
    /dist\/(?:bin|routes\/gateway)\//,
  ],
};

/** Each of these waits for the first source, setting or door that needs it. */
const HEAVY = [
  ...['@aws-sdk', '@smithy', 'undici', 'tough-cookie', 'tldts', 'iconv-lite', 'yaml'],
  ...['bullmq', 'ioredis', 'fastify', 'pino', 'prom-client'],
];

const RECORDER = {
  'hooks.mjs': `
    import { appendFileSync } from 'node:fs';
    export function load(url, context, next) {
      appendFileSync('loaded.txt', url + '\\n');
      return next(url, context);
    }`,
  'load.mjs': `
    import { appendFileSync } from 'node:fs';
    import { createRequire, register } from 'node:module';
    register('./hooks.mjs', import.meta.url);
    await import(process.argv[2]);
    appendFileSync('loaded.txt', Object.keys(createRequire(import.meta.url).cache).join('\\n'));`,
};

function install(cwd) {
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(PROJECT, join(cwd, 'node_modules/zipspout'));
  return cwd;
}

/** The files that importing a module loads, one on each line. */
async function loadedBy(t, specifier, files = {}) {
  const cwd = install(tempFolder(t, { ...RECORDER, ...files }));
  await runOk(process.execPath, ['load.mjs', specifier], { cwd });
  return readFileSync(join(cwd, 'loaded.txt'), 'utf8');
}

for (const [door, [expected, forbidden]] of Object.entries(DOORS)) {
  t.test(`${door} loads no other door's code`, async (t) => {
    const loaded = await loadedBy(t, door);
    const used = Object.keys(dependencies).filter((name) =>
      loaded.includes(`/node_modules/${name}/`),
    );
    t.strictSame(used, expected.toSorted());
    t.match(loaded, '/dist/');
    t.strictSame(
      loaded.split('\n').filter((file) => forbidden.test(file) && !file.includes('node_modules')),
      [],
    );
  });
}

t.test('neither the import nor an archive of local files loads a heavy package', async (t) => {
  const loaded = await loadedBy(t, './app.mjs', {
    'app.mjs': `
      import { createArchiver } from 'zipspout/archiver';
      const archive = await createArchiver({ root: '.' }).plan({ entries: ['app.mjs'] });
      await archive.stream().toArray();`,
  });
  t.match(loaded, '/dist/lib/zip/');
  t.strictSame(
    HEAVY.filter((name) => loaded.includes(`/node_modules/${name}/`)),
    [],
  );
});

/** What every ES module bundle needs whose packages `require` Node's own modules. */
const BANNER = `import { createRequire as makeRequire } from 'module'; const require = makeRequire(import.meta.url);`;
const FORMATS = {
  'app.mjs': { format: 'esm', banner: { js: BANNER } },
  'app.cjs': { format: 'cjs' },
};

async function bundle(t, contents, file) {
  const cwd = tempFolder(t, { 'files/a.txt': 'local '.repeat(1000) });
  const stdin = { contents, resolveDir: PROJECT };
  const outfile = join(cwd, file);
  // It only takes long, and is not loaded without a bucket.
  const external = ['@aws-sdk/*'];
  await build({
    stdin,
    outfile,
    external,
    bundle: true,
    platform: 'node',
    logLevel: 'error',
    ...FORMATS[file],
  });
  return cwd;
}

for (const file of Object.keys(FORMATS)) {
  t.test(`the archiver works in a bundle, ${file}, and lets the process end`, async (t) => {
    const origin = await startOrigin(t, { 'b.txt': 'remote' });
    const program = `
      import { createArchiver } from 'zipspout/archiver';
      createArchiver({ root: 'files', allowUrls: '${origin.url}' })
        .plan({ entries: ['a.txt', '${origin.url}/b.txt'] })
        .then((archive) => archive.stream().pipe(process.stdout));`;
    const { bytes } = await runOk(process.execPath, [file], {
      cwd: await bundle(t, program, file),
    });
    t.strictSame(await textsOf(bytes), { 'a.txt': 'local '.repeat(1000), 'b.txt': 'remote' });
  });

  t.test(`the plugin works in a bundle, ${file}, and finds its page in the package`, async (t) => {
    const program = `
      import Fastify from 'fastify';
      import zipspout from 'zipspout/fastify';
      const app = Fastify().register(zipspout, { root: 'files' });
      Promise.all(['/v1/folders/', '/docs'].map((url) => app.inject(url)))
        .then((replies) => console.log(replies.map((reply) => reply.statusCode).join()))
        .then(() => app.close());`;
    const cwd = install(await bundle(t, program, file));
    t.equal((await runOk(process.execPath, [file], { cwd })).stdout, '200,200\n');
  });
}
