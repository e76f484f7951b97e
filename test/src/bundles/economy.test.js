// What a download reads from its sources, counted in bytes.
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { seeded } from '#support/random.js';
import { startServer } from '#support/server.js';
import { craftZip } from '#support/zip-craft.js';
import { bytesAt } from './client.js';

t.setTimeout(300_000);

const [COUNT, SIZE, BLOCK] = [32, 512 * 1024, 256 * 1024];
const TOTAL = COUNT * SIZE;
const noise = seeded('economy').bytes(TOTAL);
const media = Array.from({ length: COUNT }, (_, n) => ({
  name: `${n}.jpg`,
  content: noise.subarray(n * SIZE, (n + 1) * SIZE),
}));
const files = {
  ...Object.fromEntries(media.map(({ name, content }) => [name, content])),
  'huge.mp4': noise,
  'kit.zip': craftZip([{ name: 'huge.mp4', content: noise }]),
  'text.txt': noise.toString('hex', 0, 2 << 20),
};
const origin = await startOrigin(t, files);
const settings = {
  root: tempFolder(t, files),
  dataDir: tempFolder(t),
  allowUrls: [origin.url],
  bufferLimit: SIZE,
};
const server = await startServer(t, settings);
const other = await startServer(t, settings);
const SOURCES = { local: (path) => ({ path }), http: (path) => ({ url: `${origin.url}/${path}` }) };

/** The source bytes that `work` takes, and its result. */
async function cost(work, on = server) {
  const before = await on.metric('zipspout_source_bytes_total');
  const result = await work();
  return [(await on.metric('zipspout_source_bytes_total')) - before, result];
}

async function assertReadsAtMost(t, limit, url, range) {
  const [read, bytes] = await cost(() => bytesAt(url, range));
  t.ok(read <= limit, `${JSON.stringify(range)} reads ${read} bytes, of at most ${limit}`);
  return bytes;
}

/**
 * Takes the first `length` bytes of a link and no more, until `hangUp`. A socket would not do: its
 * buffers take the last tenth unasked.
 */
async function stallAfter(id, length) {
  const controller = new AbortController();
  const { signal } = controller;
  const chunks = [];
  let [left, isStalled] = [length, false];
  const write = async (chunk) => {
    chunks.push(Buffer.from(chunk.subarray(0, left)));
    left -= chunks.at(-1).length;
    isStalled = left === 0;
    if (isStalled) await once(signal, 'abort');
  };
  const bundle = await server.service.openBundle(id, { signal });
  const ended = bundle.write({ write }, { signal }).catch(() => {});
  while (!isStalled) await nextTurn();
  const hangUp = () => {
    controller.abort();
    return ended;
  };
  return { saved: Buffer.concat(chunks), hangUp };
}

/** Breaks a download at 90%, and resumes it on a server that knows only what the store does. */
async function checkResume(t, manifest) {
  const { id, size } = await server.bundle(manifest);
  const start = Math.floor(size * 0.9);
  const { saved, hangUp } = await stallAfter(id, start);
  await hangUp();
  await server.notesSaved();
  const [read, rest] = await cost(() => bytesAt(`${other.url}/v1/bundles/${id}`, { start }), other);
  t.ok(read < TOTAL * 0.2, `the resume reads ${read} of ${TOTAL} bytes`);
  const fresh = await server.bundle(manifest);
  t.ok(Buffer.concat([saved, rest]).equals(await bytesAt(fresh.url)), 'and gives the right bytes');
}

for (const [kind, source] of Object.entries(SOURCES)) {
  const entries = media.map(({ name }) => source(name));

  t.test(`${kind}: a resume at 90% reads under 20%`, async (t) => {
    await checkResume(t, { entries });
    await checkResume(t, { entries, format: 'tar' });
  });

  t.test(`${kind}: so does one within a single entry above the buffer limit`, async (t) => {
    await checkResume(t, [source('huge.mp4')]);
    await checkResume(t, [{ ...source('huge.mp4'), size: TOTAL, crc32: crc32(noise) }]);
  });

  t.test(
    `${kind}: creation and HEAD read no body, and a repeat reads each file once`,
    async (t) => {
      const [forCreation, { url }] = await cost(() => server.bundle({ entries }));
      t.equal(forCreation, 0);
      const asked = origin.requests.length;
      const [forHead, head] = await cost(() => fetch(url, { method: 'HEAD' }));
      t.strictSame([head.status, forHead, origin.requests.length], [200, 0, asked]);
      await bytesAt(url);
      t.equal((await cost(() => bytesAt(url)))[0], TOTAL);
    },
  );

  t.test(`${kind}: a range reads what it shows, and what its CRCs need`, async (t) => {
    const { url, size } = await server.bundle({ entries });
    const inside = { start: 5 * SIZE + 9000, end: 5 * SIZE + 10_000 };
    const across = { start: 9 * SIZE - 9000, end: 9 * SIZE + 9000 };
    const directory = { start: size - 2500 };
    await assertReadsAtMost(t, 1000, url, inside);
    await assertReadsAtMost(t, 0, url, { start: size - 22 });
    await assertReadsAtMost(t, SIZE + 18_000, url, across);
    await assertReadsAtMost(t, 18_000, url, across);
    await assertReadsAtMost(t, TOTAL - SIZE + 2500, url, directory);
    await assertReadsAtMost(t, 2500, url, directory);
  });

  t.test(`${kind}: with stated CRCs, a cold range reads at most one entry more`, async (t) => {
    const stated = media.map(({ name, content }) => ({ ...source(name), crc32: crc32(content) }));
    const { url, size } = await server.bundle(stated);
    await assertReadsAtMost(t, 0, url, { start: size - 1000 });
    await assertReadsAtMost(t, 3 * SIZE, url, { start: size - 2.5 * SIZE });
  });

  t.test(`${kind}: a range of anything large reads about itself`, async (t) => {
    const range = { start: 1_000_000, end: 1_001_000 };
    const text = { entries: [source('text.txt')], measure: true, level: 1 };
    const limits = [
      [[source('huge.mp4')], 65_535],
      [[{ ...source('kit.zip'), merge: true }], 2000],
      [text, 2.2 * BLOCK],
      [{ ...text, format: 'tar.gz' }, 2.2 * BLOCK],
    ];
    for (const [manifest, limit] of limits) {
      await assertReadsAtMost(t, limit, (await server.bundle(manifest)).url, range);
    }
  });
}

t.test('a resume knows all that a download has found which has not yet ended', async (t) => {
  const { id, url, size } = await server.bundle(media.map(({ name }) => name));
  const start = Math.floor(size * 0.9);
  const { hangUp } = await stallAfter(id, start);
  await assertReadsAtMost(t, TOTAL * 0.2, url, { start });
  await hangUp();
});
