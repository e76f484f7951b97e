// Archives that have no link: the library's and the gateway's, which are pinned at each request.
import { once } from 'node:events';
import { Agent, createServer, get } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { createArchiver } from 'zipspout/archiver';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { run } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { bytesOf } from '#support/server.js';
import { textsOf } from '#support/stage.js';
import { listOf, send, startApplication, startGateway } from '../../../routes/gateway/rig.js';

const [RIGHT, WRONG] = ['right', 'wrong'].map((seed) => seeded(seed).text(600_000));

function library(t, options) {
  const archiver = createArchiver({ onError() {}, ...options });
  t.teardown(() => archiver.close());
  return async (manifest, init) =>
    (await archiver.plan(manifest)).toResponse(new Request('http://localhost/', init));
}

for (const name of ['a.jpg', 'a.csv']) {
  for (const wrongAt of [0, 1]) {
    t.test(`the library outlives wrong bytes of ${name} in request ${wrongAt}`, async (t) => {
      const origin = await startOrigin(t, { [name]: RIGHT });
      const ask = library(t, { allowUrls: [origin.url], bufferLimit: 1000 });
      const attempt = () => ask({ entries: [`${origin.url}/${name}`] }).then(bytesOf);
      origin.fault = () => wrongAt === 0 && { body: WRONG };
      await attempt();
      origin.fault = () => wrongAt === 1 && { body: WRONG };
      await t.rejects(attempt(), 'two readings disagree');
      origin.fault = undefined;
      for (const _ of [2, 3]) t.ok((await textsOf(await attempt()))[name] === String(RIGHT));
    });
  }
}

t.test('the gateway outlives wrong bytes, which no resume completes', async (t) => {
  const origin = await startOrigin(t, { 'a.jpg': RIGHT });
  const application = await startApplication(t);
  application.routes['*'] = listOf(`- ${RIGHT.length} /o/a.jpg a.jpg\n`);
  const settings = { locations: `/o/=${origin.url}`, dataDir: tempFolder(t) };
  const first = await startGateway(t, application, settings);
  const { body, headers } = await send(first.url, {});
  origin.fault = () => ({ body: WRONG });
  await t.rejects(fetch(first.url).then(bytesOf).then(textsOf));
  origin.fault = undefined;
  await first.api.notesSaved();

  for (const { url } of [first, await startGateway(t, application, settings)]) {
    t.ok(body.equals((await send(url, {})).body));
    const resumed = await send(url, { headers: { range: 'bytes=500-', 'if-range': headers.etag } });
    t.ok(resumed.status === 200 && body.equals(resumed.body));
  }
});

t.test('a remote file is measured once, for a HEAD, a 304 and ten bytes', async (t) => {
  const csv = seeded('csv').text(3 << 20);
  const origin = await startOrigin(t, { 'a.csv': csv });
  const ask = library(t, { allowUrls: [origin.url] });
  let signature = 0;
  const signed = () => `X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Signature=${++signature}`;
  const request = (init) => ask({ level: 1, entries: [`${origin.url}/a.csv?${signed()}`] }, init);
  const etag = (await request({ method: 'HEAD' })).headers.get('etag');
  origin.bytesSent = 0;
  origin.fault = ({ url }) => !url.endsWith(`=${signature}`) && { status: 403 };
  t.equal((await request({ method: 'HEAD' })).headers.get('etag'), etag);
  t.equal((await request({ headers: { 'if-none-match': etag } })).status, 304);
  t.equal((await bytesOf(await request({ headers: { range: 'bytes=900-909' } }))).length, 10);
  t.ok(origin.bytesSent < csv.length / 4, `${origin.bytesSent} more bytes are fetched`);
  t.ok((await textsOf(await bytesOf(await request())))['a.csv'] === String(csv), 'by its own URL');
});

t.test('requests that differ only in their password each get their own', async (t) => {
  const ask = library(t);
  for (const password of ['one', 'two']) {
    const zip = await bytesOf(await ask({ password, entries: [{ name: 'a', text: 'aaaaaaaa' }] }));
    t.strictSame(await textsOf(zip, { password }), { a: 'aaaaaaaa' });
  }
});

t.test('a file that was skipped while it was measured is tried again', async (t) => {
  const origin = await startOrigin(t, { 'a.csv': RIGHT });
  const ask = library(t, { allowUrls: [origin.url] });
  const manifest = { onMissing: 'skip', entries: [`${origin.url}/a.csv`] };
  const names = async () => Object.keys(await textsOf(await bytesOf(await ask(manifest))));
  origin.fault = ({ count }) => count === 2 && { status: 404 };
  t.strictSame(await names(), ['MISSING-FILES.txt']);
  t.strictSame(await names(), ['a.csv']);
});

t.test("send leaves the application's socket as it was", async (t) => {
  const archiver = createArchiver({ clientTimeout: 0.1 });
  t.teardown(() => archiver.close());
  const archive = await archiver.plan({ entries: [{ name: 'a', text: 'a' }] });
  const server = createServer((request, response) => {
    if (request.url === '/slow') sleep(400).then(() => response.end('done'));
    else archive.send(request, response);
  });
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  const ask = async (path) => {
    const request = get({ agent, host: '127.0.0.1', port: server.address().port, path });
    return [await buffer((await once(request, 'response'))[0]), request.reusedSocket];
  };
  await ask('/');
  t.strictSame(await ask('/slow'), [Buffer.from('done'), true]);
});

t.test('plans and downloads give back the heap that they took', async (t) => {
  // Together they take several times what this heap has for plans.
  const script = `
    import { buffer } from 'node:stream/consumers';
    import { createArchiver } from 'zipspout/archiver';
    const archiver = createArchiver();
    for (let n = 10; n < 70; n++) {
      const entries = [{ name: 'a.jpg', text: String(n).repeat(500_000) }];
      await buffer((await archiver.plan({ entries })).stream());
    }
    await archiver.close();`;
  const args = ['--max-old-space-size=72', '--input-type=module', '-e', script];
  t.has(await run(process.execPath, args), { code: 0, stderr: '' });
});
