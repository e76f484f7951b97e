// A link's life: what creation checks and pins, what the headers promise, and how a link ends.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32, gunzipSync } from 'node:zlib';
import t from 'tap';
import { decodeRecord, encodeRecord } from '#src/bundles/record.js';
import { Token } from '#src/bundles/token.js';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { needs } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { startRedis } from '#support/redis.js';
import { startServer } from '#support/server.js';
import { readTar } from '#support/tar.js';
import { until } from '#support/waiting.js';
import { assertOpens, needsReaders, readers } from '#support/zip-readers.js';
import { bytesAt, download } from './client.js';
import { rewriteRecord } from './store.js';

t.setTimeout(300_000);

const tree = {
  'long.txt': seeded('long').text(1_200_000),
  'short.txt': 'short '.repeat(50),
  'photo.jpg': seeded('photo').bytes(300_000),
  'empty.txt': '',
  'folder/': null,
};
const everything = [{ name: '', path: '.' }];
const root = tempFolder(t, tree);
const origin = await startOrigin(t, { 'a.jpg': 'remote' });
const server = await startServer(t, { root, allowUrls: [origin.url], bufferLimit: 100_000 });
const python = { readers: ['python'] };

const refusalOf = async (manifest) => (await server.post('/v1/bundles', manifest)).json();

t.test('creation reports every bad entry at once', async (t) => {
  const remote = `${origin.url}/a.jpg`;
  origin.put('private', 'x', { status: 403 });
  const { errors } = await refusalOf([
    `${origin.url}/gone`,
    'photo.jpg',
    'gone.txt',
    { url: remote, size: 7 },
    { path: 'short.txt', size: 1 },
    { name: 'inline', text: 'x', crc32: 1 },
    { url: origin.put('bare', 'x', { length: false, ranges: false }), crc32: 1 },
    `${origin.url}/private`,
    { path: 'short.txt', merge: true },
  ]);
  t.strictSame(errors.map(({ pointer, code }) => `${pointer} ${code}`).sort(), [
    '/entries/0/url source_not_found',
    '/entries/2/path source_not_found',
    '/entries/3/url size_mismatch',
    '/entries/4/path size_mismatch',
    '/entries/5 crc_mismatch',
    '/entries/6/url crc_mismatch',
    '/entries/7/url origin_failed',
    '/entries/8/path source_unsupported',
  ]);
});

t.test('it stops asking at 50 faults', async (t) => {
  const asked = origin.requests.length;
  const urls = Array.from({ length: 1000 }, (_, n) => `${origin.url}/gone-${n}`);
  const { errors, detail } = await refusalOf(urls);
  t.equal(errors.length, 50);
  t.match(detail, /at least 49 more/);
  t.ok(origin.requests.length - asked < 100);
});

t.test(
  'what is skipped stays skipped, and the rest is owed',
  needsReaders(['python']),
  async (t) => {
    const kept = origin.put('kept.jpg', 'kept');
    const entries = [`${origin.url}/late.jpg`, kept, 'gone.jpg'];
    const link = await server.bundle({ entries, onMissing: 'skip' });
    origin.put('late.jpg', 'too late');
    const whole = await bytesAt(link.url);
    t.strictSame([link.entries, link.size], [2, whole.length]);
    const found = await readers.python.read(whole);
    t.strictSame(Object.keys(found), ['kept.jpg', 'MISSING-FILES.txt']);
    t.match(found['MISSING-FILES.txt'].toString(), /^gone\.jpg: .*\nlate\.jpg: /m);
    origin.remove('kept.jpg');
    t.match((await download(link.url)).problem, { code: 'source_not_found' });
  },
);

t.test('a folder is pinned as it was', needsReaders(['python']), async (t) => {
  const root = tempFolder(t, { 'a.jpg': 'a' });
  const { url } = await (await startServer(t, { root })).bundle(everything);
  writeFileSync(join(root, 'b.jpg'), 'b');
  await assertOpens(t, await bytesAt(url), { 'a.jpg': 'a' }, python);
});

t.test('a stated size and CRC keep a large entry stored', needsReaders(['busybox']), async (t) => {
  const content = tree['photo.jpg'];
  const stated = { path: 'photo.jpg', size: content.length, crc32: crc32(content) };
  const { url } = await server.bundle([stated]);
  await assertOpens(t, await bytesAt(url), { 'photo.jpg': content }, { readers: ['busybox'] });
});

t.test('a bundle of unknown length is chunked and whole', needsReaders(['python']), async (t) => {
  for (const format of ['zip', 'tar.gz']) {
    const link = await server.bundle({ entries: everything, format, measure: false });
    t.equal(link.size, null);
    const { status, headers, bytes } = await download(link.url, { start: 100 });
    t.equal(status, 200);
    t.match(headers, { 'accept-ranges': 'none', 'transfer-encoding': 'chunked', etag: /^"/ });
    t.ok(bytes.equals(await bytesAt(link.url)), 'a repeat has the bytes that its ETag promises');
    if (format === 'zip') await assertOpens(t, bytes, tree, python);
    else t.equal((await readTar([gunzipSync(bytes)])).length, link.entries);
  }
});

t.test('measuring gives a length to what it compresses', async (t) => {
  for (const format of ['zip', 'tar.gz']) {
    const { size } = await server.bundle({ entries: everything, format, measure: true });
    t.ok(size > 300_000 && size < 700_000, `${format}: ${size} bytes`);
  }
});

t.test('another codec serves a measured link whole', needsReaders(['python']), async (t) => {
  const { signal } = new AbortController();
  for (const format of ['zip', 'tar.gz']) {
    const link = await server.bundle({ entries: everything, format, measure: true });
    const before = await download(link.url);
    await rewriteRecord(server.settings.dataDir, link.id, async (bytes) => {
      const record = await decodeRecord(bytes, signal);
      t.match(record.codec, /^zlib-/);
      return encodeRecord({ ...record, codec: 'zlib-0.0-another' }, signal);
    });
    const replica = await startServer(t, { root, dataDir: server.settings.dataDir });
    const url = `${replica.url}/v1/bundles/${link.id}`;
    const { status, headers, bytes } = await download(url, { start: 100 });
    t.equal(status, 200);
    t.match(headers, { 'accept-ranges': 'none', 'transfer-encoding': 'chunked' });
    t.not(headers.etag, before.headers.etag);
    if (format === 'zip') await assertOpens(t, bytes, tree, python);
    else t.ok(gunzipSync(bytes).equals(gunzipSync(before.bytes)));
  }
});

t.test('an encrypted bundle has a length but no ranges', needsReaders(['bsdtar']), async (t) => {
  const password = 'open sesame';
  for (const encryption of ['aes256', 'aes128', 'zipcrypto']) {
    for (const options of [{ compression: 'store' }, { measure: true }]) {
      const link = await server.bundle({ entries: everything, password, encryption, ...options });
      const { status, headers, bytes } = await download(link.url, { start: 100 });
      t.strictSame([status, bytes.length], [200, link.size]);
      t.match(headers, { 'accept-ranges': 'none', 'content-length': `${link.size}`, etag: /^W\// });
      await assertOpens(t, bytes, tree, { readers: ['bsdtar'], password });
    }
  }
});

t.test('the store holds neither the id nor anything of the manifest', async (t) => {
  const dataDir = tempFolder(t);
  const { id } = await (await startServer(t, { dataDir })).bundle({
    entries: [{ name: 'a', text: 'a' }],
    password: 'open sesame',
  });
  const [name] = readdirSync(join(dataDir, 'bundles'));
  const stored = name + readFileSync(join(dataDir, 'bundles', name), 'latin1');
  for (const secret of [id, 'sesame', 'entries']) t.notOk(stored.includes(secret), secret);
});

t.test('a link expires', async (t) => {
  const { url, expiresAt } = await server.bundle({ entries: ['photo.jpg'], expiresIn: 1 });
  await until('it is gone', async () => (await download(url)).status === 404);
  t.ok(Date.now() >= Date.parse(expiresAt), 'not before its time');
});

t.test('a link can be revoked, and no other with it', async (t) => {
  const [link, other] = [await server.bundle(['photo.jpg']), await server.bundle(['photo.jpg'])];
  const revoke = async () => (await fetch(link.url, { method: 'DELETE' })).status;
  t.strictSame([await revoke(), await revoke()], [204, 404]);
  t.match((await download(link.url)).problem, { code: 'bundle_not_found' });
  t.equal((await bytesAt(other.url)).length, other.size);
});

t.test('a damaged record fails its link alone, and a damaged note none', async (t) => {
  const flip = ({ id }, offset) => {
    const path = join(server.settings.dataDir, 'bundles', `${Token.parse(id).key}.bundle`);
    const bytes = readFileSync(path);
    bytes[bytes.length - offset] ^= 1;
    writeFileSync(path, bytes);
  };
  const [link, other] = [await server.bundle(['photo.jpg']), await server.bundle(['photo.jpg'])];
  const whole = await bytesAt(other.url);
  flip(link, 40);
  flip(other, 20);
  t.match((await download(link.url)).problem, { status: 500, code: 'bundle_damaged' });
  t.ok(whole.subarray(-200).equals(await bytesAt(other.url, { start: whole.length - 200 })));
  t.equal((await fetch(link.url, { method: 'DELETE' })).status, 204);
});

t.test('a record of a later release says so', async (t) => {
  const { id, url } = await server.bundle(['photo.jpg']);
  await rewriteRecord(server.settings.dataDir, id, (bytes) => bytes.fill(4, 0, 1));
  t.match((await download(url)).problem, { code: 'bundle_damaged', detail: /later release/ });
});

t.test('while Redis is down, links answer 503', needs('redis-server'), async (t) => {
  const redis = await startRedis(t);
  const server = await startServer(t, { root, redisUrl: redis.url });
  const link = await server.bundle(['photo.jpg']);
  const whole = await bytesAt(link.url);
  await redis.stop();
  const replies = [
    await server.post('/v1/bundles', ['photo.jpg']),
    ...(await Promise.all(['GET', 'HEAD', 'DELETE'].map((method) => fetch(link.url, { method })))),
  ];
  t.strictSame(
    replies.map(({ status }) => status),
    [503, 503, 503, 503],
  );
  t.match(await replies[1].json(), { code: 'store_unavailable' });
  await redis.restart();
  await until('the link is back', async () => (await download(link.url)).isWhole);
  t.ok(whole.equals(await bytesAt(link.url)));
});

t.test('100,000 entries', needsReaders(['javaFile']), async (t) => {
  const entries = Array.from({ length: 100_000 }, (_, n) =>
    n % 10 ? { name: `${n}`, path: 'short.txt' } : { name: `${n}`, text: `entry ${n}` },
  );
  const link = await server.bundle({ entries, compression: 'store' });
  const whole = await bytesAt(link.url);
  t.strictSame([link.entries, link.size], [100_000, whole.length]);
  const found = await readers.javaFile.read(whole);
  t.equal(Object.keys(found).length, 100_000);
  t.ok(entries.every(({ name, text = tree['short.txt'] }) => found[name].toString() === text));
});
