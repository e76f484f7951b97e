import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { needs, run } from '#support/programs.js';
import { startStage } from '#support/stage.js';

t.test('the data folder is never a source', async (t) => {
  const root = tempFolder(t, { a: 'a', 'data-other/b': 'b' });
  const { bundle, names, refusal } = await startStage(t, { root, dataDir: join(root, 'data') });
  const first = await bundle(['.']);
  symlinkSync('data/bundles', join(root, 'alias'));
  await bundle(['.']);
  t.equal((await fetch(first.url)).status, 200, 'one link does not break another');
  t.strictSame(await names(['.']), ['a', 'data-other/', 'data-other/b']);
  for (const path of ['data', 'data/bundles', 'data/none', 'alias', 'alias/none']) {
    const problem = await refusal({ onMissing: 'skip', entries: [path] });
    t.match(problem, { code: 'source_not_allowed', detail: /its own data/ }, path);
  }
});

t.test('a root that is the data folder keeps all but the bundles and exports', async (t) => {
  const root = tempFolder(t, { a: 'a', 'exports/job': '1' });
  const { bundle, names } = await startStage(t, { root, dataDir: root });
  await bundle(['a']);
  t.strictSame(await names(['.']), ['a']);
});

t.test('a signed URL in the wrong field reaches no log, reply or archive', async (t) => {
  const { post, logs, texts, downloads } = await startStage(t, { tree: { a: 'a' } });
  const signed = 'https://me:SECRET@files.example/SECRET/a.pdf?Signature=SECRET/SECRET';
  const manifests = [
    [{ path: signed }],
    ['files.example/a.pdf?Signature=SECRET'],
    [{ path: 'gone', name: signed }],
    [{ path: 'a', name: `../${signed}` }],
    [{ path: 'a', name: signed, crc32: 1 }],
    [{ path: signed, merge: true }],
  ];
  for (const manifest of manifests) {
    const response = await post('/v1/archives', manifest);
    t.notOk(response.ok);
    t.notMatch(await response.text(), 'SECRET');
  }
  const found = await texts({ onMissing: 'skip', entries: [{ path: signed }] });
  t.match(found['MISSING-FILES.txt'], /^https:\/\/files\.example\/…: /m);
  t.notMatch(found['MISSING-FILES.txt'], 'SECRET');
  await downloads();
  t.notMatch(JSON.stringify(logs), 'SECRET');
});

const WITHOUT_DESCRIPTORS = `
  import { openSync } from 'node:fs';
  import { Archiver } from '#src/archiver.js';
  import { parseManifest } from '#src/manifest/parse.js';
  import { parseArchiverOptions } from '#src/settings/settings.js';
  const archiver = new Archiver(parseArchiverOptions({ root: process.argv[1] }));
  const caller = { signal: new AbortController().signal };
  const plan = async (entry) =>
    archiver.plan(await parseManifest({ onMissing: 'skip', entries: [entry] }, { maxEntries: 1 }), caller);
  const write = (archive) => archive.write({ async write() {} }, caller);
  // Enough at once to start every thread while there are descriptors for that.
  await Promise.all(Array.from({ length: 64 }, async () => write(await plan('d'))));
  const planned = [await plan('d/small'), await plan('d/large')];
  const { stdout } = process;
  try { for (;;) openSync('/dev/null'); } catch {}
  const results = await Promise.allSettled([plan('d'), ...planned.map(write)]);
  stdout.write(results.map(({ reason }) => reason?.code).join());`;

t.test('a shortage of descriptors is busy, and never a missing file', needs('sh'), async (t) => {
  const root = tempFolder(t, { 'd/small': 'a', 'd/large': Buffer.alloc(300_000) });
  const node = [process.execPath, '--input-type=module', '-e', WITHOUT_DESCRIPTORS, root];
  const cwd = new URL('../../..', import.meta.url);
  const { stdout, stderr } = await run('sh', ['-c', 'ulimit -n 512; exec "$@"', 'sh', ...node], {
    cwd,
  });
  t.equal(String(stdout), 'busy,busy,busy', stderr);
});
