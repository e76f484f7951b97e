import { existsSync, readdirSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { skipWithout } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { rawClient, rawRequest } from '#support/scripted.js';
import { bytesOf, spawnServer, startServer } from '#support/server.js';
import { until } from '#support/waiting.js';

const MiB = 2 ** 20;
const NEEDS_PROC = skipWithout(existsSync('/proc/self/fd') ? [] : ['/proc']);

const residentBytes = ({ pid }) =>
  Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) * 1024;
const descriptors = ({ pid }) => readdirSync(`/proc/${pid}/fd`).length;

/** A client that asks for an archive and takes nothing. */
function stalledClient(t, server, manifest) {
  const body = JSON.stringify(manifest);
  const head = rawRequest('POST /v1/archives HTTP/1.1', `Content-Length: ${body.length}`);
  return rawClient(t, server.url, head + body, { paused: true });
}

/** The bytes read from sources, once the server has sent some and has stopped reading. */
function readingStops(server) {
  return until('reading stops', async () => {
    const before = await server.metric('zipspout_source_bytes_total');
    await sleep(400);
    const hasSent = (await server.metric('zipspout_sent_bytes_total')) > 0;
    return hasSent && before === (await server.metric('zipspout_source_bytes_total')) && before;
  });
}

t.test(
  'a client that stops reading 2 GiB costs little, and delays nobody',
  NEEDS_PROC,
  async (t) => {
    const root = tempFolder(t, { huge: '', other: seeded('other').bytes(24 * MiB) });
    truncateSync(join(root, 'huge'), 2048 * MiB);
    const server = await spawnServer(t, { ZIPSPOUT_ROOT: root });
    const idle = residentBytes(server);

    stalledClient(t, server, { compression: 'store', entries: ['huge'] });
    const read = await readingStops(server);
    t.ok(read < 64 * MiB, `${read} bytes were read`);
    t.ok(residentBytes(server) - idle < 128 * MiB);

    t.ok((await server.archive({ compression: 'store', entries: ['other'] })).length > 24 * MiB);
    t.equal(await server.metric('zipspout_active_downloads'), 1);
  },
);

t.test('100 clients that leave mid-entry leave nothing behind', NEEDS_PROC, async (t) => {
  const content = seeded('leaving').bytes(12 * MiB);
  const origin = await startOrigin(t, { sized: content });
  const unsized = origin.put('unsized', content, { length: false, ranges: false });
  const spool = tempFolder(t);
  const server = await spawnServer(t, {
    ZIPSPOUT_ROOT: tempFolder(t, { local: content, 'a.txt': 'a'.repeat(3 * MiB), 'b.txt': 'b' }),
    ZIPSPOUT_ALLOW_URLS: origin.url,
    ZIPSPOUT_MEMORY_LIMIT: '32MiB',
    TMPDIR: spool,
  });
  const manifests = [
    { compression: 'store', entries: ['local', 'b.txt'] },
    { compression: 'deflate', level: 1, bufferPerEntry: false, entries: ['local', 'a.txt'] },
    { compression: 'store', bufferPerEntry: false, entries: [`${origin.url}/sized`, unsized] },
    { format: 'tar', entries: [unsized, 'local'] },
  ];
  // Worker threads start on demand, and keep their descriptors.
  await Promise.all([...manifests, ['.']].map((manifest) => server.archive(manifest)));
  origin.closeConnections();
  const levels = async () => ({
    downloads: await server.metric('zipspout_active_downloads'),
    buffers: await server.metric('zipspout_buffer_bytes'),
    spool: await server.metric('zipspout_spool_bytes'),
    spoolFiles: readdirSync(spool).length,
    originRequests: origin.activeRequests,
  });
  const before = { levels: await levels(), descriptors: descriptors(server) };

  const clients = Array.from({ length: 100 }, (_, i) => stalledClient(t, server, manifests[i % 4]));
  await until('all are under way, and some spool', async () => {
    const { downloads, spool } = await levels();
    return downloads === 100 && spool > 0;
  });
  t.ok(descriptors(server) > before.descriptors + 100);
  for (const { socket } of clients) socket.destroy();

  const lines = await server.downloads(105);
  t.equal(lines.filter(({ outcome }) => outcome === 'cancelled').length, 100);
  await until('the descriptors are closed', () => descriptors(server) <= before.descriptors);
  t.strictSame(await levels(), before.levels);
  t.has(before.levels, { downloads: 0, buffers: 0, spool: 0 });
});

t.test('HEAD on a link has the headers of the GET, and reads no source', async (t) => {
  const origin = await startOrigin(t, { remote: 'remote' });
  const root = tempFolder(t, { local: 'local' });
  const server = await startServer(t, { root, allowUrls: origin.url });
  const entries = ['local', `${origin.url}/remote`];
  const shown = ['content-type', 'content-length', 'content-disposition', 'etag', 'accept-ranges'];
  const headersOf = ({ status, headers }) => [status, ...shown.map((name) => headers.get(name))];
  const reading = async () => [
    origin.bytesSent,
    await server.metric('zipspout_source_bytes_total'),
  ];

  for (const options of [{ compression: 'store' }, { measure: true }, { format: 'tar' }, {}]) {
    const { url } = await server.bundle({ ...options, entries });
    const before = await reading();
    const head = await fetch(url, { method: 'HEAD' });
    t.strictSame(await reading(), before);
    const get = await fetch(url);
    await bytesOf(get);
    t.strictSame(headersOf(head), headersOf(get));
    t.notSame(await reading(), before);
  }
});
