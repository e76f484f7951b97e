// Many requests for one link share its plan, its readings and its notes.
import { once } from 'node:events';
import { statSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import t from 'tap';
import { Token } from '#src/bundles/token.js';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { seeded } from '#support/random.js';
import { spawnServer, startServer } from '#support/server.js';
import { until } from '#support/waiting.js';
import { bytesAt, download, lastErrorOf } from './client.js';

t.setTimeout(300_000);

const [COUNT, SIZE] = [24, 300_000];
const noise = seeded('crowds').bytes(COUNT * SIZE);
const numbered = (count, size, prefix) =>
  Array.from({ length: count }, (_, n) => [
    `${prefix}${n}.jpg`,
    noise.subarray(n * size, (n + 1) * size),
  ]);
const large = Object.fromEntries(numbered(COUNT, SIZE, 'large/'));
const root = tempFolder(t, { ...large, ...Object.fromEntries(numbered(1200, 500, 'small/')) });
const origin = await startOrigin(t, large);
const settings = { root, allowUrls: [origin.url], dataDir: tempFolder(t) };
const server = await startServer(t, settings);

const times = (count, make) => Promise.all(Array.from({ length: count }, (_, n) => make(n)));
const recordSize = ({ id }) =>
  statSync(join(settings.dataDir, 'bundles', `${Token.parse(id).key}.bundle`)).size;

async function sourceBytes(work) {
  const before = await server.metric('zipspout_source_bytes_total');
  await work();
  return (await server.metric('zipspout_source_bytes_total')) - before;
}

/** A client that has its response's head, and takes nothing until it is asked to. */
async function slowClient(t, url) {
  const request = get(url, { agent: false }).on('error', () => {});
  t.teardown(() => request.destroy());
  const [response] = await once(request, 'response');
  const length = async () =>
    (await response.toArray()).reduce((sum, chunk) => sum + chunk.length, 0);
  return { status: response.statusCode, length };
}

t.test('with a heap that holds few copies of a plan', async (t) => {
  const small = await spawnServer(t, {
    ZIPSPOUT_ROOT: root,
    NODE_OPTIONS: '--max-old-space-size=112',
  });
  const entries = Array.from({ length: 25_000 }, (_, n) => ({
    name: `${n}`,
    path: `small/${n % 1200}.jpg`,
  }));
  const link = await small.bundle({ entries, compression: 'store' });

  await t.test('50 HEADs at once are all answered', async (t) => {
    const heads = await times(50, () => fetch(link.url, { method: 'HEAD' }));
    t.strictSame(new Set(heads.map(({ status }) => status)), new Set([200]));
  });

  await t.test('20 slow clients of a link of many files are all served', async (t) => {
    const clients = await times(20, () => slowClient(t, link.url));
    t.strictSame(new Set(clients.map(({ status }) => status)), new Set([200]));
    t.equal(await clients.at(-1).length(), link.size);
  });

  await t.test('and so are 20 clients of a link with much inline content', async (t) => {
    const entries = [{ name: 'a.txt', text: 'inline '.repeat(1_000_000) }];
    const { url, size } = await small.bundle({ entries, compression: 'store' });
    const clients = await times(20, () => slowClient(t, url));
    t.strictSame(await times(20, (n) => clients[n].length()), Array(20).fill(size));
  });
});

t.test('20 first downloads at once leave one set of notes', async (t) => {
  const shared = await server.bundle(['small']);
  const empty = recordSize(shared);
  await times(20, () => bytesAt(shared.url));
  await server.notesSaved();
  const grown = recordSize(shared) - empty;
  t.ok(grown > 4 * 1200 && grown < 8 * 1200, `1,200 CRCs take ${grown} bytes`);
  await bytesAt(shared.url);
  await server.notesSaved();
  t.equal(recordSize(shared) - empty, grown, 'and a later one adds nothing');
});

const KINDS = {
  'small files': [['small'], 1200 * 500],
  'large files': [['large'], noise.length],
  URLs: [Object.keys(large).map((path) => `${origin.url}/${path}`), noise.length],
};

for (const [kind, [entries, total]] of Object.entries(KINDS)) {
  t.test(`eight requests for a cold link's last bytes share one reading: ${kind}`, async (t) => {
    const { url, size } = await server.bundle(entries);
    const start = size - (size - total) / 3;
    let tails;
    const read = await sourceBytes(async () => {
      tails = await times(8, () => bytesAt(url, { start: Math.ceil(start) }));
    });
    t.ok(read > total / 2 && read <= total, `${read} of ${total} bytes are read`);
    const whole = await bytesAt(url);
    t.ok(tails.every((tail) => tail.equals(whole.subarray(-tail.length))));
  });
}

t.test('the ranges of one large file keep what each has summed', async (t) => {
  const framing = await startServer(t, { ...settings, bufferLimit: 1000 });
  writeFileSync(join(root, 'one.mp4'), noise);
  for (const entry of ['one.mp4', origin.put('one.mp4', noise)]) {
    const { url, size } = await framing.bundle([entry]);
    const before = await framing.metric('zipspout_source_bytes_total');
    const step = Math.floor((size - 200) / 8);
    const parts = await times(8, (n) => bytesAt(url, { start: n * step, end: (n + 1) * step }));
    parts.push(await bytesAt(url, { start: 8 * step }));
    const read = (await framing.metric('zipspout_source_bytes_total')) - before;
    t.ok(read < noise.length * 1.1, `${read} bytes are read`);
    const fresh = await framing.bundle([entry]);
    t.ok(Buffer.concat(parts).equals(await bytesAt(fresh.url)));
  }
});

t.test('a link that is open on one replica ends at once when another revokes it', async (t) => {
  const other = await startServer(t, settings);
  const { id, url } = await server.bundle(['large']);
  await bytesAt(url);
  await other.request(`/v1/bundles/${id}`, { method: 'DELETE' });
  t.match((await download(url)).problem, { code: 'bundle_not_found' });
});

t.test(
  'a change in a late file of a large link gets a reply, and then so does a HEAD',
  async (t) => {
    const root = tempFolder(t, Object.fromEntries(numbered(700, 10, '')));
    const { url, size } = await (await startServer(t, { root })).bundle([{ name: '', path: '.' }]);
    writeFileSync(join(root, '99.jpg'), 'another');
    t.equal(
      (await bytesAt(url, { start: 0, end: 100 })).length,
      100,
      'a range without it is served',
    );
    t.match((await download(url)).problem, { code: 'source_changed' });
    t.match(await lastErrorOf(url), { detail: /"99.jpg"/ });
    t.equal((await fetch(url, { method: 'HEAD' })).status, 409);
    t.equal((await download(url, { start: size - 22 })).status, 409);
  },
);

t.test('no request keeps a bundle in use, however it ends', async (t) => {
  const { service, bundle } = await startServer(t, settings);
  const { url } = await bundle(['large']);
  const failing = await bundle([origin.put('goes.jpg', 'x')]);
  origin.remove('goes.jpg');
  await bytesAt(url);
  await (await fetch(url)).body.cancel();
  await download(failing.url);
  await download(url.replace(/.$/, (last) => (last === 'a' ? 'b' : 'a')));
  await until('nobody uses a bundle', () => service.archiver.openPlans.usage().users === 0);
  const { plans, bytes } = service.archiver.openPlans.usage();
  t.equal(plans, 2);

  const { heap } = service.archiver.capacity;
  t.equal(heap.used, bytes, 'only the cache holds any of the heap');
  const lease = heap.lease();
  lease.grow(heap.limit);
  t.equal(service.archiver.openPlans.usage().plans, 0, 'and it makes way for a request');
  lease.release();
  t.ok((await download(url)).isWhole);
});
