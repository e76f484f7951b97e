// What a manifest, a listing or a merged zip says must not give a wrong archive without a word.
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { createArchiver } from 'zipspout/archiver';
import { zipspout } from '#support/command.js';
import { s3Env } from '#support/s3.js';
import { isListing, listing } from '#support/s3-mock.js';
import { bytesOf } from '#support/server.js';
import { startStage, textsOf } from '#support/stage.js';
import { readTar } from '#support/tar.js';
import { craftZip } from '#support/zip-craft.js';

const LIST = 'MISSING-FILES.txt';
const linesOf = async (zip) => (await textsOf(zip))[LIST].trimEnd().split('\n').slice(2);

/** The bucket `media` is a mock, since MinIO does not take such keys. */
async function startBucketStage(t, objects) {
  const stage = await startStage(t, { s3Buckets: 'media' });
  Object.assign(process.env, s3Env(stage.origin.url));
  for (const [key, content] of Object.entries(objects)) stage.origin.put(`media/${key}`, content);
  stage.origin.fault = (request) => (isListing(request) ? listing(objects) : undefined);
  return stage;
}

t.test('a link warns of an include that is empty, or that matches nothing', async (t) => {
  const tree = { 'd/a.txt': 'a', 'd/sub/b.txt': 'b', 'a.zip': craftZip([{ name: 'a.txt' }]) };
  const { bundle, names } = await startStage(t, { tree });
  const bucket = await startBucketStage(t, { 'd/a.txt': 'a' });
  const sources = [
    [bundle, { path: 'd' }],
    [bundle, { path: 'd', name: '' }],
    [bundle, { path: 'a.zip', merge: true }],
    [bucket.bundle, { url: 's3://media/d/' }],
  ];
  for (const [link, source] of sources) {
    const warningsOf = async (include) =>
      (await link({ entries: [{ name: 'x/' }, { ...source, include }] })).warnings;
    t.match(await warningsOf([]), [{ code: 'empty_include', detail: 'entries[1]' }]);
    t.match(await warningsOf(['**/*.csv']), [{ code: 'nothing_included', detail: 'entries[1]' }]);
    t.strictSame(await warningsOf(['*.csv', '*.txt']), []);
    t.strictSame(await warningsOf(undefined), []);
  }
  t.strictSame((await bundle({ entries: [{ path: 'd/a.txt', include: [] }] })).warnings, []);
  t.strictSame(await names([{ path: 'd', include: [] }]), ['d/a.txt', 'd/sub/', 'd/sub/b.txt']);
  t.strictSame(await names([{ path: 'd', include: ['*.csv'] }]), ['d/']);
});

t.test('the list of missing files names no bucket, origin or path, at any door', async (t) => {
  const { root, origin, archive, bundle } = await startBucketStage(t, {});
  const manifest = {
    onMissing: 'skip',
    entries: [
      { name: 'a.jpg', path: 'tenant-7/8f3a' },
      { name: 'b.jpg', url: origin.put('tenant-7/b', 'x', { status: 403 }) },
      { name: 'c.jpg', url: 's3://media/tenant-7/8f3a' },
    ],
  };
  const archiver = createArchiver({ root, allowUrls: origin.url, s3Buckets: 'media' });
  t.teardown(() => archiver.close());
  const flags = ['--root', root, '--allow-urls', origin.url, '--s3-buckets', 'media'];
  const command = { input: JSON.stringify(manifest), env: s3Env(origin.url) };
  const doors = {
    archives: await archive(manifest),
    library: await buffer((await archiver.plan(manifest, { resumable: false })).stream()),
    command: (await zipspout(['pack', '-o', '-', '--manifest', '-', ...flags], command)).bytes,
  };
  const expected = await linesOf(await bytesOf(await fetch((await bundle(manifest)).url)));
  t.match(expected, [/^a\.jpg: it /, /^b\.jpg: it /, /^c\.jpg: it /]);
  for (const [door, zip] of Object.entries(doors)) t.strictSame(await linesOf(zip), expected, door);
  const reproducible = await linesOf(await archive({ ...manifest, reproducible: true }));
  t.strictSame(reproducible.slice(1), expected.slice(1));
});

t.test('a merged entry whose directory record contradicts itself is refused', async (t) => {
  const content = Array.from({ length: 200 }, (_, n) => n * n).join();
  const members = {
    'stored, with a size of 0': { name: 'a', content, size: 0 },
    'deflated, with a size of 0': { name: 'a', content, method: 8, size: 0 },
    'deflated, with a size and a CRC of 0': { name: 'a', content, method: 8, size: 0, crc: 0 },
    'stored, with two sizes': { name: 'a', content, size: 5 },
  };
  const { origin, refusal, names } = await startStage(t);
  const merging = (...list) => [{ url: origin.put('a.zip', craftZip(list)), merge: true }];
  for (const [kind, member] of Object.entries(members)) {
    for (const format of ['zip', 'tar']) {
      const problem = await refusal({ format, entries: merging(member) });
      t.match(
        problem,
        { code: 'source_unsupported', detail: /about "a"/ },
        `${kind}, in a ${format}`,
      );
    }
  }
  const harmless = [
    { name: 'a', method: 8 },
    { name: 'b/', method: 8 },
    { name: 'c/', size: 4096 },
  ];
  t.strictSame(await names(merging(...harmless)), ['a', 'b/', 'c/']);
});

t.test("a merged link's target is decoded as the name that it points to", async (t) => {
  const name = Buffer.from('Größe', 'latin1');
  const link = { name: 'link', content: name, madeBy: 0x314, attributes: 0o120777 * 0x10000 };
  const tree = { 'a.zip': craftZip([{ name, content: 'x' }, link]) };
  const { archive } = await startStage(t, { tree });
  const entries = [{ path: 'a.zip', merge: true, codePage: 'windows-1252' }];
  const found = await readTar(await archive({ format: 'tar', entries }));
  t.match(found, [{ name: 'Größe' }, { linkTarget: 'Größe' }]);
});

t.test('a listed key is filtered by the name that it gets, and never loses content', async (t) => {
  const objects = { 'd//private/a': 'a', 'd/b/': 'content', 'd/c/': '' };
  const { texts } = await startBucketStage(t, objects);
  const found = await texts([{ url: 's3://media/d/', name: '', exclude: 'private' }]);
  t.strictSame(Object.keys(found), ['b/', 'c/', LIST]);
  t.match(found[LIST], /^b\/: /m);
});

t.test('a plus sign that has become a space is not taken for one', async (t) => {
  const { request, refusal, texts } = await startStage(t);
  const body = 'manifest=[{"name": "a", "text": "1+1"}]';
  const reply = await request('/v1/archives', { method: 'POST', body });
  t.equal(reply.status, 400);
  t.match(await reply.text(), '--data-urlencode');
  for (const base64 of ['YWJj Pj4', 'Pj4 YWJj']) {
    t.match(await refusal([{ name: 'a', base64 }]), { errors: [{ pointer: '/entries/0/base64' }] });
  }
  for (const base64 of ['YWJj YQ==', ' YWJj\n  YQ ']) {
    t.strictSame(await texts([{ name: 'a', base64 }]), { a: 'abca' });
  }
});

t.test('a stated size of 0 is verified like any other', async (t) => {
  const { origin, refusal } = await startStage(t, { tree: { a: 'a' } });
  for (const source of [{ path: 'a' }, { url: origin.put('a', 'a') }, { text: 'a' }]) {
    const entries = [{ ...source, name: 'a', size: 0 }];
    for (const format of ['zip', 'tar']) {
      t.match(await refusal({ format, entries }), { code: 'size_mismatch' });
    }
  }
});
