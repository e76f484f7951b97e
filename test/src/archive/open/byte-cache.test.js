// What a plan has compressed is kept, changes no byte, and hides no change of a source.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { Budget } from '#lib/memory/budget.js';
import { Scratch } from '#lib/memory/scratch.js';
import { ByteCache } from '#src/archive/open/byte-cache.js';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { seeded } from '#support/random.js';
import { startServer } from '#support/server.js';
import { textsOf } from '#support/stage.js';
import { bytesAt, download } from '../../bundles/client.js';

const random = seeded('cache');
const tree = {
  'small.txt': random.text(3000),
  'photo.jpg': random.bytes(1_100_000),
  'noise.bin': random.bytes(80_000),
  'exact.csv': random.text(512 * 1024),
  'large.csv': random.text(700_000),
};
const origin = await startOrigin(t, tree);
const entries = Object.keys(tree).flatMap((path) => [
  path,
  { name: `remote/${path}`, url: `${origin.url}/${path}` },
]);
const settings = { root: tempFolder(t, tree), allowUrls: [origin.url], dataDir: tempFolder(t) };
const urlOn = (server, { id }) => `${server.url}/v1/bundles/${id}`;

/** Counts the blocks that had to be deflated, which is when they are offered to the cache. */
function deflations(t, { service }) {
  const calls = t.capture(service.archiver.byteCache, 'put', ByteCache.prototype.put);
  return () => calls().length;
}

for (const options of [{}, { measure: true }, { measure: false }, { format: 'tar.gz' }]) {
  t.test(`a link is compressed once: ${JSON.stringify(options)}`, async (t) => {
    const [maker, replica] = [await startServer(t, settings), await startServer(t, settings)];
    const uncached = await startServer(t, { ...settings, memoryLimit: 1 });
    const [made, copied] = [deflations(t, maker), deflations(t, replica)];
    const link = await maker.bundle({ ...options, level: 1, entries });
    const expected = await bytesAt(urlOn(uncached, link));
    t.equal(uncached.service.usage().cache, 0);

    if (options.measure === false) await bytesAt(link.url);
    t.ok(made() >= 12);
    t.ok(expected.equals(await bytesAt(link.url)));
    for (let n = 0; link.size && n < 5; n++) {
      const start = random.int(1, link.size - 1);
      t.ok(expected.subarray(start).equals(await bytesAt(link.url, { start })));
    }
    t.equal(made(), 0, 'nothing is deflated again');

    const crowd = await Promise.all(Array.from({ length: 8 }, () => bytesAt(urlOn(replica, link))));
    t.ok(crowd.every((bytes) => bytes.equals(expected)));
    const count = copied();
    t.ok(count >= 12 && count <= 20, `a crowd on another replica deflates ${count} blocks`);
  });
}

t.test('each download of an encrypted link is right', async (t) => {
  const server = await startServer(t, settings);
  for (const encryption of ['aes256', 'zipcrypto']) {
    const { url } = await server.bundle({ password: 'x', encryption, entries: ['small.txt'] });
    for (const _ of [1, 2]) {
      const texts = await textsOf(await bytesAt(url), { password: 'x' });
      t.strictSame(texts, { 'small.txt': String(tree['small.txt']) });
    }
  }
});

t.test('a changed or deleted source fails, though its bytes are kept', async (t) => {
  const root = tempFolder(t);
  const server = await startServer(t, { root, allowUrls: [origin.url] });
  const path = join(root, 'a.txt');
  const changes = [() => rmSync(path), () => writeFileSync(path, 'other')];
  for (const others of [[], [{ name: 'b.jpg', url: `${origin.url}/photo.jpg` }]]) {
    for (const change of changes) {
      writeFileSync(path, tree['small.txt']);
      const { url } = await server.bundle(['a.txt', ...others]);
      await bytesAt(url);
      change();
      t.equal((await download(url)).status, 409);
    }
  }
  const { url } = await server.bundle([origin.put('b.txt', tree['small.txt'])]);
  await bytesAt(url);
  origin.put('b.txt', 'other');
  t.equal((await download(url)).status, 409);
});

t.test('a small archive of local files is read once', async (t) => {
  const server = await startServer(t, settings);
  const { url } = await server.bundle(['small.txt', 'noise.bin']);
  const whole = await bytesAt(url);
  const read = await server.metric('zipspout_source_bytes_total');
  t.ok(whole.equals(await bytesAt(url)));
  t.ok(whole.subarray(70, 9000).equals(await bytesAt(url, { start: 70, end: 9000 })));
  t.equal(await server.metric('zipspout_source_bytes_total'), read);
  t.ok((await server.metric('zipspout_cache_bytes')) > whole.length);
});

t.test('the cache takes a quarter of the memory limit, and gives way to downloads', async (t) => {
  const memory = new Budget(4 << 20);
  const cache = new ByteCache(memory);
  t.teardown(() => cache.close());
  const block = Buffer.alloc(100_000);
  for (let n = 0; n < 50; n++) cache.put('plan', `${n}`, 7, block);
  t.ok(memory.cached > 900_000 && memory.cached <= 1 << 20);
  t.ok(cache.get('plan', '0', 7));
  t.notOk(cache.get('plan', '0', 8), 'it is for the same input alone');
  new Scratch(memory).count(3.5 * (1 << 20));
  t.equal(memory.cached, 0);
});
