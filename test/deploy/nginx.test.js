import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startNginx } from '#support/nginx.js';
import { startOrigin } from '#support/origin.js';
import { needs, run, runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { gate, MANIFEST } from '#support/scripted.js';
import { bytesOf, clientOf, startServer } from '#support/server.js';
import { until } from '#support/waiting.js';
import { startFront } from './front.js';

const NEEDS = needs('nginx', 'curl', 'unzip');

t.test('the API works through it, and its log holds no secret', NEEDS, async (t) => {
  const server = await startServer(t, { apiKeys: 'SECRET-key', trustProxy: true });
  const front = await startFront(t, [server]);
  const client = clientOf(front.url, [], 'SECRET-key');

  const headers = { 'x-forwarded-host': 'other.test', 'x-forwarded-prefix': '/other' };
  const { id, url } = await (await client.post('/v1/bundles', MANIFEST, { headers })).json();
  t.equal(url, `${front.url}/v1/bundles/${id}`, 'a client cannot choose where a link leads');
  const response = await fetch(url);
  t.same(await bytesOf(response), await bytesOf(await server.request(`/v1/bundles/${id}`)));

  const large = { entries: [{ name: 'a', text: 'a'.repeat(3 << 20) }], compression: 'store' };
  t.ok((await client.archive(large)).length > 3 << 20, "a manifest may pass nginx's usual 1 MB");
  const statuses = { '/docs': 200, '/readyz': 200, '/metrics': 404, '/v1/folders/?a=SECRET': 401 };
  for (const [path, status] of Object.entries({ ...statuses, [`/v1/bundle/${id}`]: 404 })) {
    t.equal((await fetch(front.url + path)).status, status);
  }
  await server.app.stop();
  t.equal((await fetch(url)).status, 502);

  await until('the last request is logged', () => front.accessLog().includes('"status":"502"'));
  const requestId = response.headers.get('x-request-id');
  const lines = front
    .accessLog()
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  t.has(
    lines.find((line) => line.requestId === requestId),
    { route: '/v1/bundles/{id}' },
  );
  t.has(
    server.logs.find((line) => line.reqId === requestId),
    { outcome: 'completed' },
  );
  for (const secret of ['SECRET', id]) t.notMatch(front.accessLog() + front.errorLog(), secret);
});

t.test("the guide's limits hold one address back, and no other", NEEDS, async (t) => {
  const guide = readFileSync(new URL('../../docs/guides/proxies.md', import.meta.url), 'utf8');
  const [, limits] = /```nginx\n(.*?)```/s.exec(guide);
  const root = tempFolder(t, { 'film.mp4': Buffer.alloc(32 << 20) });
  const server = await startServer(t, { root, trustProxy: true });
  const front = await startFront(t, [server], { 'server_tokens off;': limits });
  const { url, namedUrl } = await clientOf(front.url, []).bundle(['film.mp4']);
  const responses = [];
  // Nothing is read, so each download keeps its connection.
  const ask = (localAddress, target, method = 'GET') =>
    new Promise((resolve, reject) => {
      get(target, { localAddress, method, agent: false }, (response) => {
        responses.push(response.on('error', () => {}));
        resolve(response.statusCode);
      }).on('error', reject);
    });
  const many = (count, ...request) =>
    Promise.all(Array.from({ length: count }, () => ask(...request)));

  const stalled = await many(20, '127.0.0.5', namedUrl);
  t.strictSame(stalled.sort(), [...Array(16).fill(200), ...Array(4).fill(429)]);
  t.equal(await ask('127.0.0.6', url), 200, 'another address is served');
  t.equal(await ask('127.0.0.5', `${url}/status`), 200, 'and so is the application');
  for (const response of responses) response.destroy();

  let served = 0;
  await until('quick requests are refused', async () => {
    const statuses = await many(10, '127.0.0.7', `${front.url}/v1/bundles/gone`, 'HEAD');
    served += statuses.filter((status) => status === 404).length;
    return statuses.includes(429);
  });
  t.ok(served >= 50, 'but not before the burst is used up');
});

const stock = (t, { url }) =>
  startNginx(t, `location / { proxy_pass ${url}; proxy_http_version 1.0; }`);
const PROXIES = {
  'a stock nginx, over HTTP/1.0': stock,
  'our nginx, over HTTP/1.1': (t, server) => startFront(t, [server]),
};

for (const [name, startProxy] of Object.entries(PROXIES)) {
  t.test(`curl fails when a source does behind ${name}`, NEEDS, async (t) => {
    const origin = await startOrigin(t, { first: seeded('first').bytes(3 << 20), last: 'last' });
    const server = await startServer(t, { allowUrls: origin.url });
    const proxy = await startProxy(t, server);
    const file = join(tempFolder(t), 'saved');
    const curl = (format) => {
      const entries = [`${origin.url}/first`, `${origin.url}/last`];
      const args = [
        '-fs',
        '-o',
        file,
        '-w',
        '%{http_code}',
        '-d',
        JSON.stringify({ format, entries }),
      ];
      return run('curl', [...args, `${proxy.url}/v1/archives`]);
    };
    t.has(await curl('zip'), { code: 0, stdout: '200' });
    await runOk('unzip', ['-t', file]);

    for (const format of ['zip', 'tar', 'tar.gz']) {
      const sent = () => server.metric('zipspout_sent_bytes_total');
      const before = await sent();
      origin.fault = async ({ path }) => {
        if (path !== 'last') return undefined;
        await until('the download has begun', async () => (await sent()) > before);
        return { status: 403 };
      };
      t.has(await curl(format), { code: 18, stdout: '200' }, format);
    }
  });
}

t.test('HTTP/1.0, over which nginx would hide a failure, is refused', NEEDS, async (t) => {
  const outer = await stock(t, await startFront(t, [await startServer(t)]));
  const client = clientOf(outer.url, []);
  const response = await client.post('/v1/archives', MANIFEST);
  t.equal(response.status, 505);
  t.match(await response.text(), 'proxy_http_version 1.1');
  t.equal((await client.request('/healthz')).status, 200);
});

t.test('1,000 slow sources start in time for a proxy that waits 5 s', NEEDS, async (t) => {
  const firstByte = gate();
  // Slow for as long as it matters, and the later ones for longer than the proxy would wait.
  const fault = ({ path }) => (Number(path) < 10 ? { delay: 300 } : firstByte.opened);
  const names = Array.from({ length: 1000 }, (_, index) => String(index));
  const origin = await startOrigin(t, {}, { fault });
  const entries = names.map((name) => origin.put(name, `${name}\n`));
  const server = await startServer(t, { allowUrls: origin.url });
  const front = await startFront(t, [server], { 'proxy_read_timeout 1h': 'proxy_read_timeout 5s' });

  const response = await clientOf(front.url, []).post('/v1/archives', { entries });
  t.equal(response.status, 200);
  firstByte.open();
  const cwd = tempFolder(t, { 'a.zip': await bytesOf(response) });
  t.equal((await runOk('unzip', ['-p', 'a.zip'], { cwd })).stdout, `${names.join('\n')}\n`);
});
