import t from 'tap';
import { checkKeyless } from '#routes/request/keyless.js';
import { checkExposure } from '#routes/server/listening.js';
import { loadSettings } from '#src/settings/settings.js';
import { MANIFEST, rawClient, rawRequest } from '#support/scripted.js';
import { startServer } from '#support/server.js';
import { until } from '#support/waiting.js';

const apiKeys = 'first-key,second-key';

t.test('every API route needs a key, however its URL is spelled', async (t) => {
  const server = await startServer(t, { apiKeys });
  const routes = [
    'POST /v1/archives',
    'POST /%761/%61rchives',
    'GET /v1/folders/a',
    'HEAD /v1/folders/a',
    'GET /v1/folders/v1/bundles/a',
    'POST /v1/bundles',
    'DELETE /v1/bundles/a',
  ];
  for (const [method, path] of routes.map((route) => route.split(' '))) {
    for (const authorization of ['', 'Bearer first-ke', 'Basic first-key', `Bearer ${apiKeys}`]) {
      const response = await fetch(server.url + path, { method, headers: { authorization } });
      t.equal(`${response.status} ${response.headers.get('www-authenticate')}`, '401 Bearer', path);
    }
  }
  const headers = { authorization: 'bearer second-key' };
  t.equal((await server.post('/v1/archives', MANIFEST, { headers })).status, 200);
});

t.test('links, probes and docs need none', async (t) => {
  const server = await startServer(t, { apiKeys });
  const { url } = await server.bundle(MANIFEST);
  const paths = ['/healthz', '/readyz', '/metrics', '/docs', '/openapi.yaml'];
  for (const open of [url, ...paths.map((path) => server.url + path)]) {
    for (const method of ['GET', 'HEAD']) t.equal((await fetch(open, { method })).status, 200);
  }
});

t.test('the key is checked before the body is asked for', async (t) => {
  const server = await startServer(t, { apiKeys });
  const body = JSON.stringify(MANIFEST);
  const announce = async (key) => {
    const head = rawRequest(
      'POST /v1/archives HTTP/1.1',
      `Authorization: Bearer ${key}`,
      `Content-Length: ${body.length}`,
      'Expect: 100-continue',
    );
    const client = rawClient(t, server.url, head);
    await until('the server answers', client.received);
    return client;
  };
  t.match((await announce('wrong')).received(), /^HTTP\/1.1 401/);
  const client = await announce('first-key');
  t.equal(client.received(), 'HTTP/1.1 100 Continue\r\n\r\n');
  client.socket.write(body);
  t.has(await server.downloads(), [{ outcome: 'completed' }]);
});

t.test('beyond loopback, it takes a key or an explicit wish', async (t) => {
  const settings = (flags) => loadSettings({}, flags);
  for (const address of ['127.0.0.1', '127.8.9.10', '::1', '::ffff:127.0.0.1']) {
    t.doesNotThrow(() => checkExposure(address, settings()));
  }
  for (const address of ['0.0.0.0', '::', '192.0.2.1']) {
    t.throws(() => checkExposure(address, settings()), /ZIPSPOUT_API_KEYS.*ALLOW_ANONYMOUS/);
    t.doesNotThrow(() => checkExposure(address, settings({ apiKeys })));
    t.doesNotThrow(() => checkExposure(address, settings({ allowAnonymous: true })));
  }
});

t.test("without keys, it answers only under this machine's names", async (t) => {
  const ask = async (server, host, line = 'POST /v1/archives') => {
    const body = line.startsWith('POST') ? JSON.stringify(MANIFEST) : '';
    const head = [
      `${line} HTTP/1.1`,
      `Host: ${host}`,
      'Authorization: Bearer first-key',
      `Content-Length: ${body.length}`,
      'Connection: close',
    ];
    const client = rawClient(t, server.url, `${head.join('\r\n')}\r\n\r\n${body}`);
    await client.ended;
    return client.received();
  };
  const server = await startServer(t, { publicUrl: 'https://files.example/zip' });
  const ours = [
    'localhost',
    'LOCALHOST.:80',
    'app.localhost',
    '[::1]:8080',
    '192.0.2.1',
    'files.example:443',
  ];
  for (const host of ours) t.match(await ask(server, host), /^HTTP\/1.1 200/, host);

  const refusal =
    /^HTTP\/1.1 403 .*host_not_allowed.*PUBLIC_URL.*API_KEYS.*TRUST_PROXY.*ALLOW_ANONYMOUS/s;
  for (const host of ['other.example', 'localhost.example', '127.0.0.1.example', 'notlocalhost']) {
    t.match(await ask(server, host), refusal, host);
  }
  for (const line of ['GET /v1/folders/', 'POST /v1/bundles', 'DELETE /v1/bundles/a']) {
    t.match(await ask(server, 'other.example', line), refusal, line);
  }
  const { id } = await server.bundle(MANIFEST);
  for (const line of [`GET /v1/bundles/${id}`, 'GET /readyz']) {
    t.match(await ask(server, 'other.example', line), /^HTTP\/1.1 200/, 'it needs no key');
  }
  for (const settings of [{ apiKeys }, { trustProxy: '10.0.0.0/8' }, { allowAnonymous: true }]) {
    t.match(await ask(await startServer(t, settings), 'other.example'), /^HTTP\/1.1 200/);
  }
});

t.test('nor does a plugin without keys answer beyond loopback', async (t) => {
  const request = { socket: { localAddress: '192.0.2.1' }, headers: { host: 'localhost' } };
  const check = (flags) => () => checkKeyless(request, loadSettings({}, flags));
  t.throws(check({ trustProxy: true }), { code: 'host_not_allowed', message: /allowAnonymous/ });
  t.doesNotThrow(check({ allowAnonymous: true }));
});

t.test('CORS lets listed origins call and read the download headers', async (t) => {
  const origin = 'https://app.example';
  const server = await startServer(t, { apiKeys, corsOrigins: `${origin}/` });
  const allowed = (response) => response.headers.get('access-control-allow-origin');
  const preflight = await fetch(`${server.url}/v1/bundles/a`, {
    method: 'OPTIONS',
    headers: {
      origin,
      'access-control-request-method': 'DELETE',
      'access-control-request-headers': 'authorization',
    },
  });
  t.match(Object.fromEntries(preflight.headers), {
    'access-control-allow-origin': origin,
    'access-control-allow-methods': /DELETE/,
    'access-control-allow-headers': 'authorization',
  });

  const post = (headers) => server.post('/v1/archives', MANIFEST, { headers });
  const download = await post({ origin });
  t.equal(allowed(download), origin);
  t.match(download.headers.get('access-control-expose-headers'), 'Content-Disposition');
  t.equal(allowed(await post({ origin, authorization: '' })), origin, 'a refusal is readable');
  t.equal(allowed(await post({ origin: 'https://other.example' })), null);
});

t.test('links behind a proxy', async (t) => {
  const headers = {
    'x-forwarded-proto': 'https, http',
    'x-forwarded-host': 'files.example',
    'x-forwarded-prefix': '/zip/',
    'x-request-id': 'from-the-proxy',
  };
  const cases = [
    [{}, undefined],
    [{ trustProxy: '10.0.0.0/8,::1' }, undefined],
    [{ trustProxy: '127.0.0.0/8' }, 'https://files.example/zip'],
    [{ trustProxy: true }, 'https://files.example/zip'],
    [{ trustProxy: true, publicUrl: 'https://example.com/a/b/' }, 'https://example.com/a/b'],
  ];
  for (const [settings, base] of cases) {
    const server = await startServer(t, settings);
    const response = await server.post('/v1/bundles', MANIFEST, { headers });
    const { id, url } = await response.json();
    t.equal(url, `${base ?? server.url}/v1/bundles/${id}`);
    t.equal(response.headers.get('location'), url);
    t.equal(response.headers.get('x-request-id') === 'from-the-proxy', base !== undefined);
  }
});

t.test('a proxy may strip the public prefix or pass it on', async (t) => {
  for (const prefix of ['/zip', '/v1']) {
    const server = await startServer(t, { publicUrl: `https://example.com${prefix}` });
    t.equal((await server.post(`${prefix}/v1/archives`, MANIFEST)).status, 200);
    t.equal((await server.post('/v1/archives', MANIFEST)).status, 200);
    t.equal((await server.request(`${prefix}/`)).url, `${server.url}${prefix}/docs`);
  }
});

t.test('a host that is not one never gets into a link', async (t) => {
  const server = await startServer(t, { trustProxy: true });
  const headers = { 'x-forwarded-host': 'a.example/"><b>' };
  t.equal((await server.post('/v1/bundles', MANIFEST, { headers })).status, 400);
});
