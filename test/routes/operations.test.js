import { join } from 'node:path';
import t from 'tap';
import { readTree, tempFolder, useAsTmpdir } from '#support/folders.js';
import {
  gate,
  MANIFEST,
  rawClient,
  rawRequest,
  rejectOnAbort,
  serveScripted,
} from '#support/scripted.js';
import { startServer } from '#support/server.js';
import { until } from '#support/waiting.js';

t.test('readiness follows the store, and liveness does not', async (t) => {
  const server = await startServer(t);
  t.equal((await server.request('/readyz')).status, 200);
  server.service.store.check = () => Promise.reject(new Error('down'));
  const response = await server.request('/readyz');
  t.has(await response.json(), { status: 503, code: 'store_unavailable' });
  t.ok(response.headers.has('retry-after'));
  t.equal((await server.request('/healthz')).status, 200);
});

t.test('readiness fails while the spool cannot be written', async (t) => {
  const [server, unspooled] = [await startServer(t), await startServer(t, { spoolLimit: 0 })];
  const folder = tempFolder(t);
  useAsTmpdir(t, join(folder, 'absent'));
  t.match(await (await server.request('/readyz')).json(), {
    status: 503,
    code: 'spool_full',
    detail: /TMPDIR/,
  });
  t.equal((await unspooled.request('/readyz')).status, 200);
  process.env.TMPDIR = folder;
  t.equal((await server.request('/readyz')).status, 200);
  t.strictSame(readTree(folder), {});
});

t.test('however a request ends, nothing of it is still counted', async (t) => {
  const write = async (sink, { signal }) => {
    await sink.write(Buffer.from('begun'));
    await rejectOnAbort(signal);
  };
  const server = await serveScripted(t, { write }, { clientTimeout: 2 });
  const names = [
    'active_requests',
    'active_downloads',
    ...['heap', 'heads', 'pipelined', 'creations'].map(
      (quota) => `capacity_used{quota="${quota}"}`,
    ),
  ];
  const levels = () => Promise.all(names.map((name) => server.metric(`zipspout_${name}`)));

  const get = rawRequest('GET /v1/folders/a HTTP/1.1');
  const leaver = rawClient(t, server.url, get + get);
  await until('it has begun', leaver.received);
  const [requests, downloads, heap, , pipelined] = await levels();
  t.strictSame([requests, downloads, heap > 0, pipelined], [1, 1, true, 1]);
  leaver.socket.destroy();

  const silent = rawClient(
    t,
    server.url,
    `${rawRequest('POST /v1/bundles HTTP/1.1', 'Content-Length: 9')}{`,
  );
  t.equal((await server.request('/v1/folders/a', { method: 'HEAD' })).status, 200);
  t.equal((await server.post('/v1/archives', {})).status, 400);
  t.equal((await server.post('/v1/bundles', MANIFEST)).status, 201);
  t.equal((await server.request('/v1/bundles/a', { method: 'DELETE' })).status, 404);
  await silent.ended;
  await until('all is given back', async () => (await levels()).every((level) => level === 0), 10);
});

t.test('metrics count what happened', async (t) => {
  const server = await startServer(t);
  const archive = await server.archive(MANIFEST);
  await server.post('/v1/archives', {});
  await server.downloads(2);
  server.service.usage = () => ({ memory: 3, spool: 4, cache: 5 });
  const expected = {
    'downloads_total{outcome="completed"}': 1,
    'downloads_total{outcome="failed"}': 1,
    'downloads_total{outcome="cancelled"}': 0,
    'problems_total{code="invalid_manifest"}': 1,
    active_downloads: 0,
    sent_bytes_total: archive.length,
    first_byte_seconds_count: 1,
    origin_retries_total: 0,
    buffer_bytes: 3,
    spool_bytes: 4,
    cache_bytes: 5,
  };
  for (const [name, value] of Object.entries(expected)) {
    t.equal(await server.metric(`zipspout_${name}`), value, name);
  }
  t.ok((await server.metric('process_resident_memory_bytes')) > 0);
});

t.test('stopping waits for a bundle that is being made', async (t) => {
  const server = await startServer(t, { shutdownGrace: 60 });
  const [begun, release] = [gate(), gate()];
  server.service.createBundle = () => {
    begun.open();
    return release.opened;
  };
  const bundle = server.bundle(MANIFEST);
  await begun.opened;
  const stopped = server.app.stop();
  t.has(await (await server.request('/readyz')).json(), { code: 'shutting_down' });
  release.open({ id: 'made', filename: 'a.zip', entries: 1, expiresAt: new Date(), warnings: [] });
  t.has(await bundle, { id: 'made', size: null });
  await stopped;
});

t.test('after the grace period, downloads are reset and plans refused', async (t) => {
  const write = (sink, { signal }) =>
    sink.write(Buffer.from('begun')).then(() => rejectOnAbort(signal));
  const server = await serveScripted(t, { write }, { shutdownGrace: 0.1 });
  server.service.planArchive = (_, { signal }) => rejectOnAbort(signal);
  const planning = server.post('/v1/archives', MANIFEST);
  const client = rawClient(t, server.url, rawRequest('GET /v1/folders/a HTTP/1.0'));
  await until(
    'both have begun',
    async () => client.received() && (await server.metric('zipspout_active_downloads')) === 2,
  );
  await server.app.stop();
  t.equal(await client.ended, 'ECONNRESET');
  t.has(await (await planning).json(), { status: 503, code: 'shutting_down' });
});
