// A link whose files have not changed never ends, waits for no write, and keeps little in the store.
import { once } from 'node:events';
import { chmodSync, statSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { Token } from '#src/bundles/token.js';
import { tempFolder } from '#support/folders.js';
import { needs } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { startRedis } from '#support/redis.js';
import { spawnServer, startServer } from '#support/server.js';
import { bytesAt, download, keepResuming } from './client.js';

const SIZE = 1 << 20;
const NAMES = ['a.jpg', 'b.jpg', 'c.jpg'];
const random = seeded('lasting');
const tree = Object.fromEntries(NAMES.map((name) => [name, random.bytes(SIZE)]));
const urlOn = (server, { id }) => `${server.url}/v1/bundles/${id}`;

/** Changes the ctime alone, as a `chown` does. That is only as fine as the kernel's clock. */
async function touch(root, names) {
  await sleep(12);
  for (const name of names) chmodSync(join(root, name), 0o644);
}

async function scatter(url, file, count) {
  for (let n = 0; n < count; n++) {
    const start = file * (SIZE + 512) + 2000 + n * 3000;
    await bytesAt(url, { start, end: start + 1 });
  }
}

for (const count of [65, 200]) {
  t.test(`${count} scattered ranges of a file, and then a chown`, async (t) => {
    const settings = { root: tempFolder(t, tree), dataDir: tempFolder(t) };
    const server = await startServer(t, settings);
    const link = await server.bundle({ format: 'tar', entries: NAMES });
    await scatter(link.url, 0, count);
    await touch(settings.root, NAMES);
    const whole = await bytesAt(link.url);
    t.ok(whole.includes(tree['a.jpg']));
    t.ok(whole.equals(await bytesAt(urlOn(await startServer(t, settings), link))), 'on a replica');
  });
}

t.test('a killed process, and then a chown', async (t) => {
  const root = tempFolder(t, { 'huge.mp4': Buffer.alloc(40 << 20), ...tree });
  const dataDir = tempFolder(t);
  const names = ['huge.mp4', ...NAMES];
  const doomed = await spawnServer(t, { ZIPSPOUT_ROOT: root, ZIPSPOUT_DATA_DIR: dataDir });
  const link = await doomed.bundle({ format: 'tar', entries: names });
  const request = get(link.url).on('error', () => {});
  const [response] = await once(request, 'response');
  await once(
    response.on('error', () => {}),
    'readable',
  );
  const saved = response.read().subarray(0, 1000);
  await doomed.kill();
  await touch(root, names);

  const url = urlOn(await startServer(t, { root, dataDir }), link);
  const { isWhole, bytes } = await keepResuming(url, saved);
  t.ok(isWhole && bytes.equals(await bytesAt(url)));
});

t.test('a resume inside a touched file starts again, unless its start was noted', async (t) => {
  const root = tempFolder(t, tree);
  const server = await startServer(t, { root, bufferLimit: 1000 });
  for (const options of [{ format: 'tar' }, {}, { format: 'tar.gz', level: 1 }]) {
    const make = () => server.bundle({ ...options, entries: NAMES });
    const [begun, cold] = [await make(), await make()];
    const start = SIZE + 600_000;
    await bytesAt(begun.url, { start: 0, end: start });
    await touch(root, NAMES);
    t.equal((await download(begun.url, { start })).status, 206, JSON.stringify(options));
    const { status, bytes } = await download(cold.url, { start });
    t.strictSame([status, bytes.length], [200, cold.size]);
    t.equal((await download(cold.url, { start })).status, 206, 'and then it resumes');
  }
});

t.test('a link of local files is served while Redis is full', needs('redis-server'), async (t) => {
  const redis = await startRedis(t);
  const server = await startServer(t, { root: tempFolder(t, tree), redisUrl: redis.url });
  const links = [
    await server.bundle(NAMES),
    await server.bundle({ format: 'tar', entries: NAMES }),
  ];
  await redis.command('config', 'set', 'maxmemory', 1);
  for (const { url, size } of links) t.equal((await bytesAt(url)).length, size);
});

t.test('no download waits for a write to the store', async (t) => {
  const server = await startServer(t, { root: tempFolder(t, tree) });
  const { url, size } = await server.bundle(NAMES);
  const controller = new AbortController();
  server.service.store.addNote = () => once(controller.signal, 'abort');
  t.equal((await bytesAt(url)).length, size);
  server.service.store.addNote = async () => {};
  controller.abort();
});

t.test('however a link is asked for, what it keeps is bounded by its entries', async (t) => {
  const settings = { root: tempFolder(t, tree), dataDir: tempFolder(t) };
  const server = await startServer(t, settings);
  const link = await server.bundle({ format: 'tar', entries: NAMES });
  const stored = async () => {
    await server.notesSaved();
    return statSync(join(settings.dataDir, 'bundles', `${Token.parse(link.id).key}.bundle`)).size;
  };
  for (const file of NAMES.keys()) await scatter(link.url, file, 64);
  const range = { start: 900_000, end: 900_001 };
  await bytesAt(link.url, range);
  const before = await stored();
  for (let n = 0; n < 20; n++) await bytesAt(link.url, range);
  t.equal(await stored(), before, 'the same request adds nothing');

  for (const file of NAMES.keys()) await scatter(link.url, file, 120);
  const full = await stored();
  t.ok(full < NAMES.length * 16_000, `${full} bytes`);
  for (const file of NAMES.keys()) await scatter(link.url, file, 150);
  t.equal(await stored(), full, 'and in the end, nor does any other');
});
