import { once } from 'node:events';
import { truncateSync } from 'node:fs';
import { request } from 'node:http';
import { connect } from 'node:http2';
import { join } from 'node:path';
import { buffer, json } from 'node:stream/consumers';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { MANIFEST } from '#support/scripted.js';
import { textsOf } from '#support/stage.js';
import { until } from '#support/waiting.js';
import { buildHost, listenOnLoopback } from './host.js';

const LARGE = { format: 'tar', entries: ['large'] };

/** Each gives `send(method, path, body, headers)`, which resolves to the status and the body's stream. */
const TRANSPORTS = {
  'a Unix socket': async (t, options) => {
    const { app, logs } = await buildHost(t, { options });
    const socketPath = join(tempFolder(t), 'app.sock');
    await app.listen({ path: socketPath });
    const send = async (method, path, body, headers) => {
      const sent = request({ socketPath, method, path, headers, agent: false });
      const [response] = await once(
        sent.on('error', () => {}).end(body && JSON.stringify(body)),
        'response',
      );
      return { status: response.statusCode, body: response };
    };
    return { send, logs, cut: 'ECONNRESET' };
  },
  'HTTP/2': async (t, options) => {
    const { app, logs } = await buildHost(t, { options, fastify: { http2: true } });
    const session = connect(await listenOnLoopback(app));
    t.teardown(() => session.destroy());
    const send = async (method, path, body, headers) => {
      const stream = session.request({ ':method': method, ':path': path, ...headers });
      const [head] = await once(stream.end(body && JSON.stringify(body)), 'response');
      return { status: head[':status'], body: stream.on('error', () => {}) };
    };
    return { send, logs, cut: 'ERR_HTTP2_STREAM_ERROR' };
  },
};

for (const [name, start] of Object.entries(TRANSPORTS)) {
  t.test(`over ${name}`, async (t) => {
    const warnings = [];
    process.on('warning', ({ message }) => warnings.push(message));
    const root = tempFolder(t, { large: '' });
    truncateSync(join(root, 'large'), 48 * 2 ** 20);
    const { send, logs, cut } = await start(t, { root, clientTimeout: 2, maxManifestSize: '1MiB' });
    const post = (manifest) => send('POST', '/zip/v1/archives', manifest);
    const outcome = (fields) =>
      until(`a line has ${JSON.stringify(fields)}`, () =>
        logs.some((line) => Object.entries(fields).every(([key, value]) => line[key] === value)),
      );

    t.strictSame(await textsOf(await buffer((await post(MANIFEST)).body)), { 'a.txt': 'a' });
    t.has(await json((await post(['absent'])).body), { status: 404, code: 'source_not_found' });
    const tooLarge = await post([{ name: 'a', text: 'a'.repeat(2 ** 21) }]);
    t.has(await json(tooLarge.body), { code: 'manifest_too_large' });

    const { url } = await json((await send('POST', '/zip/v1/bundles', LARGE)).body);
    const { pathname } = new URL(url);
    const range = await send('GET', pathname, undefined, { range: 'bytes=0-4' });
    t.strictSame([range.status, String(await buffer(range.body))], [206, 'large']);
    t.equal((await send('HEAD', pathname)).status, 200);

    (await post(LARGE)).body.destroy();
    await outcome({ outcome: 'cancelled', code: undefined });
    const stalled = await send('GET', pathname);
    await outcome({ outcome: 'cancelled', code: 'request_timeout' });
    await t.rejects(buffer(stalled.body), { code: cut });

    const failing = await post(LARGE);
    truncateSync(join(root, 'large'), 0);
    await t.rejects(buffer(failing.body), { code: cut });
    await outcome({ code: 'source_changed' });
    t.equal((await post(MANIFEST)).status, 200, 'the next request is served');
    t.strictSame(warnings, []);
  });
}

t.test("the application's handlerTimeout gives a 503, and stops the work", async (t) => {
  const origin = await startOrigin(t, { 'a.jpg': 'a' });
  const options = { allowUrls: [origin.url] };
  const { app } = await buildHost(t, { fastify: { handlerTimeout: 1500 }, options });
  const body = JSON.stringify([`${origin.url}/a.jpg`]);
  const made = await fetch(`${await listenOnLoopback(app)}/zip/v1/bundles`, {
    method: 'POST',
    body,
  });
  origin.fault = () => ({ stall: true });
  const response = await fetch((await made.json()).url);
  t.has(await response.json(), { status: 503, code: 'busy' });
  await until('the origin is let go', () => origin.activeRequests === 0);
});
