import { once } from 'node:events';
import { createServer } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { makeCertificate } from '#support/certificate.js';
import { tempFolder } from '#support/folders.js';
import { startNginx } from '#support/nginx.js';
import { needs, runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { rawClient, rawRequest } from '#support/scripted.js';
import { freePort, until } from '#support/waiting.js';
import { begin, listOf, send, startApplication, startGateway, startRig } from './rig.js';

const ok = (_request, response) => response.end('ok');

async function startPair(t, settings) {
  const application = await startApplication(t);
  return { application, ...(await startGateway(t, application, settings)) };
}

t.test('method, URL, body, cookies and forwarded headers arrive', needs('nginx'), async (t) => {
  const { application, get, url } = await startRig(t);
  const body = seeded('upload').bytes(300_000);
  const headers = { cookie: 'a=1; b=2', authorization: 'Bearer x', 'content-type': 'odd' };
  for (const method of ['POST', 'PUT', 'PATCH', 'PROPFIND']) {
    const path = '/download/a?x=%2F+y&x';
    t.equal((await get(ok, { method, path, headers, body })).status, 200);
    const seen = application.requests.at(-1);
    const { host } = new URL(url);
    t.has(seen, { method, url: path, headers: { ...headers, host, 'x-forwarded-host': host } });
    t.equal(seen.headers['x-forwarded-for'], '127.0.0.1');
    t.ok(body.equals(seen.body));
  }
});

t.test('an unmarked reply comes back untouched', needs('nginx'), async (t) => {
  const { application, get } = await startRig(t);
  const zipped = gzipSync('a page');
  const replies = [
    [200, { 'content-encoding': 'gzip', 'cache-control': 'public', etag: 'W/"1"' }, zipped],
    [206, { 'content-range': 'bytes 2-3/10', 'accept-ranges': 'bytes' }, '23'],
    [416, { 'content-range': 'bytes */10' }, 'too far'],
    [302, { location: 'http://example.com/', 'set-cookie': ['a=1', 'b=2'] }, 'moved'],
    [503, { 'retry-after': '9' }, 'later'],
    [200, { 'x-archive-files': 'ZIP' }, 'not a list'],
    [200, { 'content-disposition': 'inline; filename=\xc3\xa4.txt', 'content-length': '1' }, 'a'],
  ];
  for (const [status, headers, body] of replies) {
    const asked = { range: 'bytes=2-3', 'accept-encoding': 'zstd, gzip', 'if-none-match': '"0"' };
    const before = application.requests.length;
    const answer = (_, response) => response.writeHead(status, headers).end(Buffer.from(body));
    t.has(await get(answer, { headers: asked }), { status, headers, body: Buffer.from(body) });
    t.has(application.requests[before].headers, asked);
    t.equal(application.requests.length - before, status === 416 ? 2 : 1);
  }
});

t.test("an application's X-Accel-Redirect to a link reaches nginx", needs('nginx'), async (t) => {
  const { application, url, api } = await startPair(t);
  const link = await api.bundle({ entries: [{ name: 'a.txt', text: 'alpha' }] });
  application.routes['*'] = (_, response) =>
    response.writeHead(200, { 'X-Accel-Redirect': `/links/${link.id}`, 'Set-Cookie': 'a=1' }).end();
  const front = await startNginx(
    t,
    `location / { proxy_pass ${url}; }
     location /links/ { internal; proxy_pass ${api.url}/v1/bundles/; }`,
  );
  const { body } = await send(link.url, {});
  t.has(await send(front.url, { method: 'POST', headers: { range: 'bytes=10-' } }), {
    status: 206,
    headers: { 'set-cookie': ['a=1'] },
    body: body.subarray(10),
  });
});

t.test("plain X-Accel-Redirect downloads work in the guide's nginx", needs('nginx'), async (t) => {
  const library = tempFolder(t, { 'a.txt': 'alpha' });
  const { application, url } = await startRig(t, {}, library);
  const accel = { 'X-Accel-Redirect': '/library/a.txt', 'Content-Disposition': 'attachment' };
  // Some applications state the file's length, though they send no body.
  for (const headers of [accel, { ...accel, 'Content-Length': 5 }]) {
    for (const path of ['/download/file', '/file']) {
      application.routes[path] = (_, response) => response.writeHead(200, headers).end();
      t.has(await send(url, { path, headers: { range: 'bytes=1-' } }), {
        status: 206,
        headers: { 'content-disposition': 'attachment', 'x-accel-redirect': undefined },
        body: Buffer.from('lpha'),
      });
    }
  }
  t.equal((await send(url, { path: '/library/a.txt' })).status, 404, 'the files stay internal');
});

t.test("every path is the application's, and none is the API's", async (t) => {
  const { application, url } = await startPair(t);
  const paths = ['/', '/metrics', '/healthz', '/v1/folders/', '/gateway', '/100%', '//a/../b'];
  for (const path of paths) {
    t.match(String((await send(url, { path })).body), 'The application has no such page');
    t.equal(application.requests.at(-1).url, path);
  }
});

t.test('a client cannot supply a list, also where the application echoes it', async (t) => {
  const { application, url } = await startPair(t);
  application.routes['*'] = ({ headers, body }, response) =>
    response.writeHead(200, headers).end(body);
  const body = '{"entries":[{"name":"a.txt","text":"a"}]}';
  const headers = { 'x-zipspout': 'manifest', 'x-archive-files': 'zip', 'x-zip-stream': '1' };
  const reply = await send(url, { method: 'POST', path: '/v1/archives', headers, body });
  t.equal(String(reply.body), body);
});

t.test('only a trusted proxy says who the client is', async (t) => {
  const { application, url } = await startPair(t);
  const told = { 'x-forwarded-for': '192.0.2.1', 'x-forwarded-proto': 'https' };
  await send(url, { headers: { ...told, 'x-forwarded-host': 'other', forwarded: 'for=x' } });
  t.has(application.requests[0].headers, {
    'x-forwarded-for': '192.0.2.1, 127.0.0.1',
    'x-forwarded-proto': 'http',
    'x-forwarded-host': new URL(url).host,
    forwarded: undefined,
  });
  const trusting = await startGateway(t, application, { trustProxy: true });
  await send(trusting.url, { headers: told });
  t.has(application.requests[1].headers, told);
});

t.test('nobody says it with underscores, which many frameworks read as dashes', async (t) => {
  const { application, url } = await startPair(t, { trustProxy: true });
  const names = ['x_forwarded_for', 'x-forwarded_proto', 'x_real_ip', 'x_archive_files', 'x_own'];
  await send(url, { headers: Object.fromEntries(names.map((name) => [name, '1'])) });
  t.strictSame(
    names.filter((name) => name in application.requests[0].headers),
    ['x_own'],
  );
});

t.test('a body keeps its framing, however it is sent', async (t) => {
  const { application, url } = await startPair(t);
  application.routes['*'] = ok;
  for (const [method, headers] of [
    ['POST', { expect: '100-continue', 'content-length': 5 }],
    ['DELETE', { 'transfer-encoding': 'chunked' }],
    ['GET', { 'content-length': 5, connection: 'close, content-length' }],
    ['POST', { connection: 'Upgrade', upgrade: 'h2c', 'content-length': 5 }],
  ]) {
    t.equal((await send(url, { method, headers, body: 'hello' })).status, 200);
    t.equal(String(application.requests.at(-1).body), 'hello', JSON.stringify(headers));
  }
});

t.test('a GET takes a kept connection, and is sent again if that is closed on it', async (t) => {
  const { application, url } = await startPair(t);
  const used = new Set();
  application.routes['*'] = (_, response) => {
    if (used.has(response.socket)) return response.socket.destroy();
    used.add(response.socket);
    response.end('ok');
  };
  for (const method of ['GET', 'GET', 'GET', 'GET', 'POST', 'POST']) {
    t.equal((await send(url, { method })).status, 200);
  }
  const count = (method) => application.requests.filter((seen) => seen.method === method).length;
  t.ok(count('GET') > 4, 'some came twice');
  t.equal(count('POST'), 2);
});

t.test('a reply is streamed, and a client that leaves ends it', async (t) => {
  const { application, url, api } = await startPair(t);
  let events;
  application.routes['*'] = (_, response) => {
    events = response;
    response.flushHeaders();
  };
  const response = await begin(url, {});
  events.write('first');
  t.equal(String((await once(response, 'data'))[0]), 'first');
  response.destroy();
  await once(events, 'close');
  await until('it is over', async () => (await api.metric('zipspout_active_requests')) === 0);
});

t.test('a reply that breaks off is reset, so HTTP/1.0 sees the failure too', async (t) => {
  const { application, url } = await startPair(t);
  let page;
  application.routes['*'] = (_, response) => {
    page = response;
    response.write('half');
  };
  const client = rawClient(t, url, rawRequest('GET / HTTP/1.0'));
  await until('the body begins', () => client.received().endsWith('\r\n\r\nhalf'));
  page.destroy();
  t.equal(await client.ended, 'ECONNRESET');
});

t.test("a reset is not the end of a reply that only the connection's end delimits", async (t) => {
  const { application, url } = await startPair(t);
  let page;
  application.routes['*'] = (_, { socket }) => {
    page = socket;
    socket.write('HTTP/1.0 200 OK\r\n\r\nhalf');
  };
  const response = await begin(url, {});
  await once(response, 'readable');
  page.resetAndDestroy();
  await t.rejects(buffer(response), { code: 'ECONNRESET' });
});

t.test('a reply in a transfer coding other than chunked is refused', async (t) => {
  const { application, url } = await startPair(t);
  application.routes['*'] = (_, response) =>
    response.writeHead(200, { 'Transfer-Encoding': 'gzip, chunked' }).end(gzipSync('a page'));
  t.equal((await send(url, {})).status, 502);
});

t.test('an application that is down or silent gives 502 or 504', async (t) => {
  const down = await startGateway(t, { url: `http://127.0.0.1:${await freePort()}` });
  const reply = await send(down.url, {});
  t.strictSame([reply.status, JSON.parse(reply.body).code], [502, 'origin_failed']);
  const { application, url } = await startPair(t, { clientTimeout: 0.5 });
  application.routes['*'] = () => {};
  const late = await begin(url, {});
  t.strictSame([late.statusCode, JSON.parse(await buffer(late)).code], [504, 'origin_timeout']);
});

t.test('a browser is sent to ERROR_URL once, also if that page is down as well', async (t) => {
  const application = { url: `http://127.0.0.1:${await freePort()}` };
  const { url } = await startGateway(t, application, { errorUrl: 'http://shop.example/sorry' });
  const headers = { accept: 'text/html' };
  const first = await send(url, { headers });
  t.equal(first.status, 303);
  const { pathname, search } = new URL(first.headers.location);
  t.equal((await send(url, { headers, path: pathname + search })).status, 502);
});

t.test('the offer of a WebSocket does not get a client the list', async (t) => {
  const { application, url } = await startPair(t);
  application.routes['/download'] = listOf('- 5 /cdn/a.txt?signature=5ec2e7 a.txt');
  const headers = { connection: 'Upgrade', upgrade: 'websocket' };
  const reply = await send(url, { path: '/download', headers });
  t.strictSame([reply.status, String(reply.body)], [400, '']);
  t.equal((await send(url, { path: '/other', headers })).status, 404, 'other refusals pass');
});

t.test('a WebSocket that the application never answers is closed', async (t) => {
  const { application, url } = await startPair(t, { clientTimeout: 0.5 });
  application.routes['*'] = () => {};
  const offer = rawRequest('GET /live HTTP/1.1', 'Connection: Upgrade', 'Upgrade: websocket');
  t.equal(await rawClient(t, url, offer).ended, 'closed');
});

t.test('an offer of HTTP/2 is passed over, also where the body comes late', async (t) => {
  const { application, url } = await startPair(t);
  application.routes['*'] = ({ body }, response) => response.end(`got ${body}.`);
  const offer = ['Connection: Upgrade, HTTP2-Settings', 'Upgrade: h2c', 'HTTP2-Settings: AAEAAEAA'];
  const head = rawRequest('POST / HTTP/1.1', ...offer, 'Content-Length: 5');
  const client = rawClient(t, url, `${head}he`);
  await once(application.server, 'request');
  client.socket.write('llo');
  await until('it is answered', () => client.received().includes('got hello.'));
  t.has(application.requests[0].headers, { upgrade: undefined, 'http2-settings': undefined });
  client.socket.write(`${head}again`);
  await until('the connection serves another', () => client.received().includes('got again.'));
});

t.test('a WebSocket is joined to the application', async (t) => {
  const { application, url } = await startPair(t);
  const upgrade = ['Connection: Upgrade', 'Upgrade: websocket'];
  application.server.on('upgrade', (request, socket) => {
    socket.write(`HTTP/1.1 101 Switching Protocols\r\n${upgrade.join('\r\n')}\r\n\r\n`);
    socket.on('data', (data) => socket.end(`${request.url} ${data}`));
  });
  const client = rawClient(t, url, rawRequest('GET /live HTTP/1.1', ...upgrade));
  await until('it is upgraded', () => client.received().includes(' 101 '));
  client.socket.write('ping');
  t.equal(await client.ended, 'closed');
  t.match(client.received(), /\/live ping$/);
});

t.test(
  'a WebSocket keeps the bytes that come with its handshakes, and outlasts the timeout',
  async (t) => {
    const { application, url } = await startPair(t, { clientTimeout: 0.5 });
    const upgrade = ['Connection: Upgrade', 'Upgrade: websocket'];
    let far;
    application.server.on('upgrade', (_request, socket) => {
      far = socket;
      const head = ['HTTP/1.1 101 Switching Protocols', 'Sec-WebSocket-Accept: a', ...upgrade];
      socket.write(`${head.join('\r\n')}\r\n\r\nhello `);
      socket.pipe(socket);
    });
    const client = rawClient(t, url, `${rawRequest('GET /live HTTP/1.1', ...upgrade)}early `);
    await until('it is echoed', () => client.received().endsWith('\r\n\r\nhello early '));
    t.match(client.received(), 'Sec-WebSocket-Accept: a');
    await sleep(700);
    client.socket.write('late');
    await until('it is echoed again', () => client.received().endsWith('late'));
    client.socket.resetAndDestroy();
    await until('the far end closes', () => far.destroyed);
  },
);

t.test('an answer that comes before the upload is read reaches the client', async (t) => {
  const { application, url } = await startPair(t);
  application.server.removeAllListeners('request');
  application.server.on('request', (_, response) => response.writeHead(401).end('Sign in'));
  const client = rawClient(t, url, `${rawRequest('PUT / HTTP/1.1', 'Content-Length: 2000001')}a`);
  await until('it is refused', () => client.received().includes('Sign in'));
  client.socket.write(`${'a'.repeat(2_000_000)}${rawRequest('GET / HTTP/1.1')}`);
  await until('the next is answered', () => client.received().split('Sign in').length === 3);
});

t.test(
  "an HTTPS application is verified by its own name, not the client's Host",
  needs('openssl'),
  async (t) => {
    const tls = await makeCertificate(t);
    const server = createServer(tls, ({ url, headers }, response) =>
      response.end(headers.host + url),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    t.teardown(() => server.close());
    // Node reads extra certificates only when it starts.
    const script = `
    import { forward } from '#routes/gateway/upstream.js';
    const upstream = new URL('https://127.0.0.1:${server.address().port}/base/');
    const request = { url: '/a?b', headers: { host: 'shop.example' } };
    await forward(upstream, request, new AbortController().signal).then(
      (answer) => answer.pipe(process.stdout),
      (error) => console.log(error.message),
    );`;
    const ask = async (file) => {
      const options = { cwd: import.meta.dirname, env: { NODE_EXTRA_CA_CERTS: file } };
      return (await runOk(process.execPath, ['--input-type=module', '-e', script], options)).stdout;
    };
    t.equal(await ask(tls.certFile), 'shop.example/base/a?b');
    t.match(await ask(''), 'SELF_SIGNED_CERT');
  },
);

t.test("a taken port is blamed on the gateway's setting", async (t) => {
  const application = await startApplication(t);
  const gatewayPort = new URL(application.url).port;
  await t.rejects(startGateway(t, application, { gatewayPort }), {
    message: 'set ZIPSPOUT_GATEWAY_PORT',
  });
});

t.test('a client that leaves a request on a kept connection only ends that', async (t) => {
  const { application, url } = await startPair(t);
  application.routes['/silent'] = () => {};
  application.routes['*'] = ok;
  await send(url, {});
  const client = rawClient(t, url, rawRequest('GET /silent HTTP/1.1'));
  await until('the application is asked', () => application.requests.length === 2);
  client.socket.destroy();
  await sleep(100);
  t.equal((await send(url, {})).status, 200);
  t.equal(application.requests.length, 3);
});
