// A link may fill the server, but whoever holds it cannot keep others out.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { get } from 'node:http';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { needs } from '#support/programs.js';
import { gate, MANIFEST } from '#support/scripted.js';
import { bytesOf, COMMAND, spawnServer, startServer } from '#support/server.js';
import { toldMemory } from '#support/told-memory.js';
import { until } from '#support/waiting.js';

t.setTimeout(300_000);

const VIDEO = Buffer.alloc(24e6, 'video');
const root = tempFolder(t, {
  'a.mp4': VIDEO,
  'b.mp4': VIDEO,
  'c.mp4': VIDEO,
  'noise.csv': randomBytes(24e6),
});
const times = (count, make) => Promise.all(Array.from({ length: count }, (_, n) => make(n)));
const linkTo = (server, ...paths) => server.bundle({ entries: paths.map((path) => ({ path })) });

/** A client that takes the head of its response, and then nothing. */
async function stall(t, url) {
  const outgoing = get(url, { agent: false }).on('error', () => {});
  t.teardown(() => outgoing.destroy());
  const [response] = await once(outgoing, 'response');
  response.on('error', () => {});
  return response.statusCode === 200 ? response : void response.resume();
}

const crowd = async (t, url, count) => (await times(count, () => stall(t, url))).filter(Boolean);

const endsWhole = (response) =>
  once(response.resume(), 'end').then(
    () => true,
    () => false,
  );

const wholeOf = async (responses) =>
  (await Promise.all(responses.map(endsWhole))).filter(Boolean).length;

/** A client counts as stalled only after a while, so this asks again as a refused one would. */
function served(request) {
  const attempt = async () => {
    const response = await request();
    const body = await bytesOf(response);
    return response.ok && body;
  };
  return until('it is served', attempt, 20);
}

t.test('another link gets in, at the cost of the link that holds most', async (t) => {
  const server = await startServer(t, { root, maxDownloads: 6 });
  const [modest, popular, other] = await times(3, () => linkTo(server, 'a.mp4'));
  const paused = await crowd(t, modest.url, 1);
  const many = await crowd(t, popular.url, 8);
  t.equal(many.length, 5, 'it may take all that nobody else wants');

  t.equal((await served(() => fetch(other.url))).length, other.size);
  await server.downloads(5);
  const last = await crowd(t, popular.url, 3);
  t.equal(last.length, 1, 'its own newcomers push nobody out');
  t.ok(await served(() => server.post('/v1/archives', MANIFEST)), 'so does a download of no link');
  t.equal(await wholeOf(paused), 1, 'the client that has stalled longest is of a modest link');
  t.equal(await wholeOf([...many, ...last]), 4, 'two have visibly failed');
  t.match(
    server.logs.find(({ code }) => code === 'request_timeout'),
    { outcome: 'cancelled' },
  );
});

t.test('the parts of a link have one share', async (t) => {
  const server = await startServer(t, { root, maxDownloads: 5 });
  const entries = ['a.mp4', 'b.mp4', 'c.mp4'].map((path) => ({ path }));
  const { parts } = await server.bundle({ entries, partSize: 25e6 });
  const [modest, other] = await times(2, () => linkTo(server, 'a.mp4'));
  const paused = await crowd(t, modest.url, 2);
  const ofParts = await times(3, (n) => stall(t, parts[n].url));
  await served(() => fetch(other.url));
  t.equal(await wholeOf(paused), 2);
  t.equal(await wholeOf(ofParts), 2);
});

t.test('how many are admitted follows from the memory', async (t) => {
  const files = { ZIPSPOUT_ROOT: root, ...toldMemory(256) };
  const admitted = async (env, manifest = { entries: [{ path: 'a.mp4' }] }) => {
    const server = await spawnServer(t, { ...files, ...env });
    const link = await server.bundle(manifest);
    return { server, count: (await crowd(t, link.url, 120)).length };
  };
  const { server, count } = await admitted({});
  t.ok(count > 20 && count < 120, `${count} stored ones`);
  const other = JSON.parse(await served(() => server.post('/v1/bundles', MANIFEST)));
  t.equal((await served(() => fetch(other.url))).length, other.size, 'others still get in');
  await server.kill();
  const entries = [{ path: 'noise.csv' }];
  const deflated = await admitted({}, { entries, compression: 'deflate', measure: false });
  t.ok(deflated.count > 0 && deflated.count < count / 2, `${deflated.count} deflated ones`);
  await deflated.server.kill();
  const stated = await admitted({ ZIPSPOUT_MAX_DOWNLOADS: '118' });
  t.equal(stated.count, 118, 'a stated number is obeyed');
});

t.test('another link gets in when the descriptors are used up', needs('sh'), async (t) => {
  const server = await spawnServer(t, { ZIPSPOUT_ROOT: root }, COMMAND, 'ulimit -n 160');
  const [popular, other] = await times(2, () => linkTo(server, 'a.mp4'));
  let count = 0;
  while (await stall(t, popular.url)) count++;
  t.ok(count > 10, `${count} clients use them up`);
  t.equal((await served(() => fetch(other.url))).length, other.size);
});

t.test('another link gets in when the spool is full', async (t) => {
  const origin = await startOrigin(t, { 'a.mp4': VIDEO }, { etag: false, lastModified: false });
  const limits = { memoryLimit: '2MiB', spoolLimit: '64MiB' };
  const server = await startServer(t, { allowUrls: origin.url, ...limits });
  const entries = [`${origin.url}/a.mp4`];
  const [popular, other] = await times(2, () => server.bundle({ entries }));
  for (const _ of [1, 2]) {
    const response = await stall(t, popular.url);
    // The entry is held whole before any of its data is sent.
    await until('its data has begun', () => response.readableLength > 10_000);
  }
  const download = () => fetch(other.url).then(bytesOf);
  const isWhole = async () => (await download().catch(() => '')).length === other.size;
  t.ok(await until('it is served', isWhole, 20));
});

t.test('a silent origin holds up only the creations that wait for it', async (t) => {
  const [silent, healthy] = await times(2, () => startOrigin(t, { 'a.txt': 'a' }));
  const { open, opened } = gate();
  silent.fault = () => opened;
  const server = await startServer(t, { allowUrls: [silent.url, healthy.url] });
  const entries = [`${silent.url}/a.txt`];
  const level = (name, quota) => server.metric(`zipspout_capacity_${name}{quota="${quota}"}`);
  const waiting = times(64, () => server.bundle({ entries }));
  await until('they wait', async () => (await level('used', 'creations')) === 64);
  const measuring = await level('limit', 'measurements');
  const measured = times(measuring, () => server.bundle({ entries, measure: true }));
  await until('those too', async () => (await level('used', 'measurements')) === measuring);

  for (const manifest of [MANIFEST, { entries: [`${healthy.url}/a.txt`] }]) {
    for (const measure of [false, true]) {
      t.equal((await server.post('/v1/bundles', { ...manifest, measure })).status, 201);
    }
  }
  open();
  await Promise.all([waiting, measured]);
});
