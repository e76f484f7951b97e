import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { needs, runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { startRedis } from '#support/redis.js';
import { startServer } from '#support/server.js';
import { bytesAt, download, stallAfter } from './client.js';
import { onBothStores } from './replicas.js';
import { rewriteRecord } from './store.js';

const MiB = 1 << 20;
const random = seeded('limit');
const root = tempFolder(t, {
  'a.jpg': random.bytes(50_000),
  'b.jpg': random.bytes(50_000),
  'a.txt': random.text(50_000),
  'clip.mp4': Buffer.alloc(6 * MiB),
  // More than a socket's buffers take, so that a client can break off inside it.
  'film.mp4': Buffer.alloc(48 * MiB),
});
const settings = () => ({ root });
const REACHED = { status: 410, code: 'download_limit_reached' };
const problemAt = async (url, range) => (await download(url, range)).problem;

onBothStores(t, 'a link ends after its downloads', settings, async (t, replicas) => {
  const { first, onSecond, settled } = replicas;
  const link = await first.bundle({ downloadLimit: 2, entries: ['a.jpg'] });
  await fetch(link.url, { method: 'HEAD' });
  await bytesAt(link.url, { start: 0, end: 1024 });
  await bytesAt(link.url, { start: link.size - 1024 });
  await bytesAt(link.url);
  await bytesAt(onSecond(link));
  t.match(await problemAt(link.url), REACHED, 'at once, and on the other replica');
  t.match(await problemAt(link.url, { start: 0, end: 1 }), REACHED);
  t.equal((await fetch(link.url, { method: 'HEAD' })).status, 410);
  const page = await fetch(link.url, { headers: { accept: 'text/html' } });
  t.equal(page.status, 410);
  t.match(await page.text(), 'downloaded as often as');
  t.has(await settled(link), { downloads: { completed: 2 }, bytesSent: 2 * link.size + 2048 });
  t.equal((await fetch(link.url, { method: 'DELETE' })).status, 204);
});

onBothStores(t, 'a broken download resumes or starts again', settings, async (t, replicas) => {
  const { first, onSecond, settled } = replicas;
  const once = () => first.bundle({ downloadLimit: 1, entries: ['film.mp4'] });

  const resumed = await once();
  let start = 0;
  for (const url of [resumed.url, onSecond(resumed)]) {
    const broken = await stallAfter(url, 4 * MiB, { range: `bytes=${start}-` });
    broken.leave();
    start += broken.bytes.length;
    await settled(resumed);
  }
  await bytesAt(resumed.url, { start });
  t.match(await problemAt(onSecond(resumed), { start }), REACHED);

  const restarted = await once();
  const unnoticed = await stallAfter(restarted.url, MiB);
  const again = await stallAfter(onSecond(restarted), MiB);
  t.equal(again.status, 200, 'also before the server has noticed the break');
  t.match(await problemAt(restarted.url), { status: 503, detail: /other downloads/ });
  unnoticed.leave();
  t.ok(await again.finish());
  t.match(await problemAt(restarted.url), REACHED);
});

onBothStores(t, 'ranges are no way round the limit', settings, async (t, replicas) => {
  const { first, onSecond } = replicas;
  const link = await first.bundle({ downloadLimit: 1, entries: ['a.jpg'] });
  const allButTheEnd = { start: 0, end: link.size - 1 };
  await bytesAt(link.url, allButTheEnd);
  await bytesAt(onSecond(link), allButTheEnd);
  t.match(await problemAt(link.url, allButTheEnd), REACHED);
});

onBothStores(t, 'racing requests keep the bound', settings, async (t, replicas) => {
  const { first, onSecond, settled } = replicas;
  for (let seed = 0; seed < 8; seed++) {
    const { int, pick } = seeded(`race ${seed}`);
    const downloadLimit = int(1, 3);
    const link = await first.bundle({ downloadLimit, entries: [pick(['a.jpg', 'clip.mp4'])] });
    const { size } = link;
    const whole = (url) => () => download(url);
    const range = (url, start = int(0, size - 1), end = int(start + 1, size)) => {
      return () => download(url, { start, end });
    };
    const broken = (url, count = int(1, size)) => {
      return async () => {
        const result = await stallAfter(url, count);
        result.leave();
        return result;
      };
    };
    const clients = Array.from({ length: 12 }, () =>
      Array.from({ length: 4 }, () =>
        pick([whole, range, range, broken, broken])(pick([link.url, onSecond(link)])),
      ),
    );
    let received = 0;
    const statuses = new Set();
    const run = async (requests) => {
      for (const request of requests) {
        const { status, bytes } = await request();
        statuses.add(status);
        if (status < 300) received += bytes.length;
      }
    };
    await Promise.all(clients.map(run));

    const { bytesSent } = await settled(link);
    t.ok(0 < received && received <= bytesSent, `seed ${seed}: all that arrived was counted`);
    t.ok(bytesSent <= (downloadLimit + 1) * size, `${bytesSent / size} of ${downloadLimit} + 1`);
    t.strictSame(
      [...statuses].filter((status) => ![200, 206, 410, 503].includes(status)),
      [],
    );
    // Nothing stays reserved: what is left can be had, and then the link says that it has ended.
    let last;
    for (let count = 0; count <= downloadLimit; count++) last = await download(link.url);
    t.match(last.problem, REACHED);
  }
});

t.test('each part has its own count', async (t) => {
  const server = await startServer(t, { root });
  const link = await server.bundle({
    downloadLimit: 1,
    partSize: 60_000,
    entries: ['a.jpg', 'b.jpg'],
  });
  for (const { url } of link.parts) {
    await bytesAt(link.url);
    await bytesAt(url);
    t.match(await problemAt(url), REACHED);
  }
  const page = await (await fetch(link.url, { headers: { accept: 'text/html' } })).text();
  t.equal(page.match(/No longer available/g).length, 2);
  for (const inside of ['?entries=0', '/entries/0']) {
    t.match(await problemAt(link.url + inside), { status: 400, detail: /look inside a part/ });
  }
  const status = await (await fetch(`${link.url}/status`)).json();
  t.has(status, {
    bytesSent: link.size,
    parts: link.parts.map(({ size }) => ({ bytesSent: size })),
  });
});

t.test('what is taken from inside is bounded too, and completes nothing', async (t) => {
  const server = await startServer(t, { root });
  const link = await server.bundle({ downloadLimit: 1, entries: ['a.jpg', 'b.jpg'] });
  let received = 0;
  for (const inside of ['/entries/0', '?entries=1', '?entries=0-1']) {
    received += (await bytesAt(link.url + inside)).length;
  }
  for (const inside of ['/entries/0', '?entries=1', '']) {
    t.match(await problemAt(link.url + inside), REACHED);
  }
  const status = await (await fetch(`${link.url}/status`)).json();
  t.has(status, { downloads: { completed: 0 }, bytesSent: received });

  const used = await server.bundle({ downloadLimit: 1, entries: ['a.jpg'] });
  await bytesAt(used.url);
  for (const inside of ['/entries', '/entries/0'])
    t.match(await problemAt(used.url + inside), REACHED);
});

t.test('only a limit needs a store that can be written', needs('redis-server'), async (t) => {
  const redis = await startRedis(t);
  const server = await startServer(t, { root, redisUrl: redis.url });
  const free = await server.bundle(['a.jpg']);
  const limited = await server.bundle({ downloadLimit: 1, entries: ['a.jpg'] });
  const setMemory = (bytes) =>
    runOk('redis-cli', ['-u', redis.url, 'config', 'set', 'maxmemory', bytes]);
  await setMemory('1');
  t.equal((await bytesAt(free.url)).length, free.size);
  t.equal((await bytesAt(free.url, { start: 10 })).length, free.size - 10);
  t.match(await problemAt(limited.url), { status: 503, code: 'store_unavailable' });
  await setMemory('0');
  t.equal((await bytesAt(limited.url)).length, limited.size);
});

t.test('a request that fails before its first byte uses nothing up', async (t) => {
  const origin = await startOrigin(t, { 'a.jpg': 'a'.repeat(5000) });
  const server = await startServer(t, { allowUrls: origin.url });
  const link = await server.bundle({ downloadLimit: 1, entries: [`${origin.url}/a.jpg`] });
  origin.fault = () => ({ status: 403 });
  for (let count = 0; count < 3; count++) t.equal((await download(link.url)).status, 502);
  origin.fault = undefined;
  t.equal((await bytesAt(link.url)).length, link.size);
});

t.test('a replica whose zlib gives no length keeps the limit', async (t) => {
  const dataDir = tempFolder(t);
  const maker = await startServer(t, { root, dataDir });
  const { id } = await maker.bundle({ downloadLimit: 1, measure: true, entries: ['a.txt'] });
  await rewriteRecord(dataDir, id, (record) => {
    const [head, ...entries] = inflateRawSync(record.subarray(1)).toString().split('\n');
    const other = [JSON.stringify({ ...JSON.parse(head), codec: 'other' }), ...entries].join('\n');
    return Buffer.concat([record.subarray(0, 1), deflateRawSync(other)]);
  });
  const url = `${(await startServer(t, { root, dataDir })).url}/v1/bundles/${id}`;
  const { headers, isWhole } = await download(url);
  t.strictSame([headers['content-length'], isWhole], [undefined, true]);
  t.match(await problemAt(url), REACHED);
});

t.test('the field is refused where it cannot hold', async (t) => {
  const dataDir = tempFolder(t);
  const server = await startServer(t, { root, dataDir });
  const refusal = async (path, options) =>
    (await server.post(path, { downloadLimit: 1, entries: ['a.jpg', 'a.txt'], ...options })).json();
  for (const partSize of [undefined, 60_000]) {
    t.match(await refusal('/v1/bundles', { measure: false, partSize }), {
      status: 400,
      code: 'invalid_manifest',
      detail: /"downloadLimit" needs a link with a length.*"measure": true/,
    });
  }
  t.strictSame(readdirSync(join(dataDir, 'bundles')), [], 'no part stays behind');
  t.match(await refusal('/v1/archives'), { status: 400, detail: /only to a link/ });
  for (const downloadLimit of [0, -1, 1.5]) {
    t.match(await refusal('/v1/bundles', { downloadLimit }), {
      status: 400,
      detail: /downloadLimit/,
    });
  }
});
