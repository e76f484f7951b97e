import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createGunzip, gzipSync } from 'node:zlib';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { MANIFEST, rawClient, rawRequest } from '#support/scripted.js';
import { bytesOf, clientOf } from '#support/server.js';
import { textsOf } from '#support/stage.js';
import { until } from '#support/waiting.js';
import { buildHost, listenOnLoopback } from './host.js';

const JSON_TYPE = { 'content-type': 'application/json' };

async function startHost(t, setup) {
  const { app, logs } = await buildHost(t, setup);
  const origin = await listenOnLoopback(app);
  return { app, origin, ...clientOf(`${origin}/zip`, logs, setup?.options?.apiKeys?.[0]) };
}

function rootWithLargeFile(t) {
  const root = tempFolder(t, { large: '' });
  truncateSync(join(root, 'large'), 48 * 2 ** 20);
  return root;
}

t.test('the whole API is under the prefix, and so are its links', async (t) => {
  const root = tempFolder(t, { 'docs/b.txt': 'b' });
  const host = await startHost(t, { options: { root, apiKeys: ['key'] } });
  t.strictSame(await textsOf(await host.archive(MANIFEST)), { 'a.txt': 'a' });
  t.strictSame(await textsOf(await bytesOf(await host.request('/v1/folders/docs'))), {
    'b.txt': 'b',
  });
  const { id, url } = await host.bundle({ compression: 'store', entries: ['docs/b.txt'] });
  t.equal(url, `${host.origin}/zip/v1/bundles/${id}`);
  t.equal(await (await fetch(url, { headers: { range: 'bytes=0-1' } })).text(), 'PK');
  t.equal((await fetch(url, { method: 'DELETE' })).status, 401);
  for (const path of ['/healthz', '/readyz', '/metrics', '/docs', '/openapi.yaml']) {
    t.equal((await host.request(path)).status, 200, path);
    t.equal((await fetch(host.origin + path)).status, 404);
  }
  t.notMatch(await (await host.request('/metrics')).text(), 'process_', 'those are for the host');
});

t.test("the host's routes, parsers and handlers stay as they were", async (t) => {
  const prepare = (app) => {
    app.addContentTypeParser('text/csv', { parseAs: 'string' }, async (_, text) => text.split(','));
    app.setErrorHandler((error, _, reply) =>
      reply.code(error.statusCode ?? 500).send('their error'),
    );
    app.setNotFoundHandler((_, reply) => reply.code(404).send('their 404'));
    app.get('/zip', async () => 'their page');
    app.post('/zip/echo', async ({ body }) => body);
  };
  const fastify = { bodyLimit: 100, routerOptions: { ignoreTrailingSlash: true } };
  const host = await startHost(t, { fastify, prepare, options: { corsOrigins: '*' } });
  const echo = (body, headers) => host.request('/echo', { method: 'POST', body, headers });
  const echoed = await echo('{"a":1}', JSON_TYPE);
  t.strictSame(await echoed.json(), { a: 1 });
  for (const name of ['x-request-id', 'access-control-allow-origin'])
    t.notOk(echoed.headers.has(name));
  t.strictSame(await (await echo('a,b', { 'content-type': 'text/csv' })).json(), ['a', 'b']);
  t.equal(await (await echo('{', JSON_TYPE)).text(), 'their error');
  t.equal((await echo('a', { 'content-type': 'image/png' })).status, 415);
  t.equal(await (await host.request('/nothing')).text(), 'their 404');
  t.equal(await (await host.request('/')).text(), 'their page');

  const long = [{ name: 'a', text: 'a'.repeat(500) }];
  for (const type of ['application/json', 'text/csv', 'json']) {
    const response = await host.post('/v1/archives', long, { headers: { 'content-type': type } });
    t.equal(response.status, 200, type);
  }
  t.has(await (await host.post('/v1/archives', {})).json(), { code: 'invalid_manifest' });
});

t.test("a link's name may be longer than the host's parameters", async (t) => {
  const host = await startHost(t);
  const { namedUrl } = await host.bundle({ ...MANIFEST, filename: 'long '.repeat(35) });
  t.strictSame(await textsOf(await bytesOf(await fetch(namedUrl))), { 'a.txt': 'a' });
});

t.test("the host's hooks guard the routes, and its error handler answers for them", async (t) => {
  const ended = [];
  const prepare = (app) => {
    app.setErrorHandler((error, _, reply) => reply.code(402).send(error.message));
    app.addHook('preHandler', async ({ headers }, reply) => {
      if (!headers.cookie) throw new Error('sign in first');
      await sleep(20);
      reply.header('x-theirs', 'yes');
    });
    app.addHook('preParsing', async ({ headers }, _, payload) =>
      headers['content-encoding'] ? payload.pipe(createGunzip()) : payload,
    );
    app.addHook('onResponse', async (_, { statusCode }) => ended.push(statusCode));
  };
  const host = await startHost(t, { prepare });
  t.equal(await (await host.post('/v1/archives', MANIFEST)).text(), 'sign in first');
  const body = gzipSync(JSON.stringify(MANIFEST).padEnd(100_000));
  const headers = { cookie: 'a=b', 'content-encoding': 'gzip' };
  const response = await host.request('/v1/archives', { method: 'POST', body, headers });
  t.equal(response.headers.get('x-theirs'), 'yes');
  t.strictSame(await textsOf(await bytesOf(response)), { 'a.txt': 'a' });
  await until('both have ended', () => ended.length === 2);
  t.strictSame(ended, [402, 200]);
});

t.test("our lines go to the host's log, which learns no link", async (t) => {
  const prepare = (app) => app.get('/theirs', async () => 'ok');
  const host = await startHost(t, { prepare, options: { root: tempFolder(t, { '.env': '' }) } });
  const { id, url } = await host.bundle(MANIFEST);
  await bytesOf(await fetch(url));
  await bytesOf(await fetch(url.replace('bundles', '%62undles')));
  await fetch(`${host.origin}/theirs?page=2`);
  t.has(await host.downloads(2), [{ route: '/zip/v1/bundles/:id', outcome: 'completed' }]);
  t.strictSame(
    host.logs.flatMap(({ req }) => req?.url ?? []),
    ['/zip/v1/bundles', '/zip/v1/bundles/…', '/zip/v1/%62undles/…', '/theirs?page=2'],
  );
  t.notMatch(JSON.stringify(host.logs), id);
  t.match(host.logs[0], { level: 40, msg: /"root" holds \.env/ });
});

t.test('it needs no logger and no socket, and may be registered twice', async (t) => {
  const prepare = (app) =>
    app.register(import('zipspout/fastify'), {
      prefix: '/:team/files',
      dataDir: tempFolder(t),
      allowAnonymous: true,
    });
  const { app } = await buildHost(t, { fastify: { logger: false, trustProxy: true }, prepare });
  const archive = await app.inject({ method: 'POST', url: '/zip/v1/archives', body: MANIFEST });
  t.strictSame(await textsOf(archive.rawPayload), { 'a.txt': 'a' });
  const headers = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'app.example' };
  const made = await app.inject({
    method: 'POST',
    url: '/red/files/v1/bundles',
    body: MANIFEST,
    headers,
  });
  t.equal(made.json().url, `https://app.example/red/files/v1/bundles/${made.json().id}`);
});

t.test('a bad option fails the registration by name', async (t) => {
  const cases = [
    [{ apiKey: 'a' }, /"apiKey" is not an option/],
    [{ memoryLimit: 'lots' }, /"memoryLimit" must be a size/],
    [{ root: 'nowhere' }, /"root" is .* does not exist/],
  ];
  for (const [options, message] of cases) await t.rejects(buildHost(t, { options }), message);
});

t.test("it drops its own stalled clients, and leaves the host's slow routes alone", async (t) => {
  const prepare = (app) => app.get('/slow', () => sleep(1200, 'worth the wait'));
  const options = { root: rootWithLargeFile(t), clientTimeout: 0.5 };
  const host = await startHost(t, { prepare, options });
  rawClient(t, host.url, rawRequest('GET /zip/v1/folders/?format=tar HTTP/1.1'), { paused: true });
  t.match(await host.downloads(), [{ code: 'request_timeout' }]);

  const patient = rawClient(t, host.url, rawRequest('HEAD /zip/v1/folders/ HTTP/1.1'));
  await until('the first is answered', patient.received);
  patient.socket.write(rawRequest('GET /slow HTTP/1.1', 'Connection: close'));
  await patient.ended;
  t.match(patient.received(), /worth the wait$/);
});

t.test('closing the host lets a download finish within the grace period', async (t) => {
  for (const shutdownGrace of [60, 0]) {
    const options = { root: rootWithLargeFile(t), shutdownGrace };
    const fastify = { pluginTimeout: 1000, forceCloseConnections: 'idle' };
    const host = await startHost(t, { options, fastify });
    const response = await host.request('/v1/folders/?format=tar');
    const closed = host.app.close();
    if (shutdownGrace > 0) {
      await sleep(1200);
      t.equal((await bytesOf(response)).length, Number(response.headers.get('content-length')));
    }
    await closed;
    if (shutdownGrace === 0) await t.rejects(bytesOf(response), { message: 'terminated' });
  }
});
