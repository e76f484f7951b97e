import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import {
  gate,
  MANIFEST,
  rawClient,
  rawRequest,
  serveScripted,
  writeForever,
} from '#support/scripted.js';
import { startServer } from '#support/server.js';
import { until } from '#support/waiting.js';

t.test('MAX_DOWNLOADS refuses the next download until a place is free', async (t) => {
  const release = gate();
  const write = (sink) => sink.write(Buffer.from('a')).then(() => release.opened);
  const server = await serveScripted(t, { write }, { maxDownloads: 2 });
  const start = () => server.post('/v1/archives', MANIFEST);
  const running = [await start(), await start()];
  t.equal(await server.metric('zipspout_active_downloads'), 2);

  const refused = await start();
  t.equal(refused.status, 503);
  t.equal(refused.headers.get('retry-after'), '5');
  t.match(await refused.json(), { code: 'busy', detail: /ZIPSPOUT_MAX_DOWNLOADS/ });
  t.equal((await server.request('/readyz')).status, 200);

  release.open();
  await Promise.all(running.map((response) => response.text()));
  t.equal((await start()).status, 200);
});

t.test('MAX_MANIFEST_SIZE holds with and without a stated length', async (t) => {
  const server = await startServer(t, { maxManifestSize: 200_000 });
  for (const toBody of [(text) => text, (text) => new Blob([text]).stream()]) {
    const send = (size) => {
      const body = toBody(JSON.stringify(MANIFEST).padStart(size));
      return server.request('/v1/archives', { method: 'POST', body, duplex: 'half' });
    };
    t.equal((await send(200_000)).status, 200);
    t.match(await (await send(200_001)).json(), { status: 413, detail: /MAX_MANIFEST_SIZE/ });
  }
});

t.test(
  'a client that sends all of a refused body before it reads still gets the reply',
  async (t) => {
    const server = await startServer(t, { maxManifestSize: 100 });
    const size = 16 * 2 ** 20;
    const head = rawRequest('POST /v1/archives HTTP/1.0', `Content-Length: ${size}`);
    const client = rawClient(t, server.url, head, { paused: true });
    client.socket.write(Buffer.alloc(size), () => client.socket.resume());
    t.equal(await client.ended, 'closed');
    t.match(client.received(), /^HTTP\/1.1 413 .*manifest_too_large/s);
  },
);

t.test('MAX_ENTRIES', async (t) => {
  const server = await startServer(t, { maxEntries: 2 });
  const response = await server.post('/v1/archives', ['a', 'b', 'c']);
  t.match(await response.json(), { status: 413, detail: /ZIPSPOUT_MAX_ENTRIES/ });
});

t.test('CLIENT_TIMEOUT drops a client that sends nothing', async (t) => {
  const server = await startServer(t, { clientTimeout: 0.5 });
  const head = rawRequest('POST /v1/archives HTTP/1.1', 'Content-Length: 9');
  const clients = ['', 'GET /heal', `${head}{`].map((text) => rawClient(t, server.url, text));
  await Promise.all(clients.map((client) => client.ended));
  t.match(clients[2].received(), /^HTTP\/1.1 408 .*ZIPSPOUT_CLIENT_TIMEOUT/s);
  t.equal(await server.metric('zipspout_active_downloads'), 0);
});

t.test('CLIENT_TIMEOUT drops a body that trickles, and spares one that is only slow', async (t) => {
  const server = await startServer(t, { clientTimeout: 1.5 });
  const drip = (piece, count) => {
    const json = JSON.stringify(MANIFEST);
    const length = `Content-Length: ${json.length + piece.length * count}`;
    const head = rawRequest('POST /v1/archives HTTP/1.1', length, 'Connection: close');
    const client = rawClient(t, server.url, head + json);
    let left = count;
    const timer = setInterval(() => left-- > 0 && client.socket.write(piece), 50);
    return client.ended.then(() => clearInterval(timer)).then(client.received);
  };
  const [trickling, slow] = await Promise.all([drip(' ', 1e6), drip(' '.repeat(16_384), 50)]);
  t.match(trickling, /^HTTP\/1.1 408 .*under 16 KiB a second/s);
  t.match(slow, /^HTTP\/1.1 200/);
});

t.test('CLIENT_TIMEOUT drops a client that takes nothing', async (t) => {
  const server = await serveScripted(t, { write: writeForever }, { clientTimeout: 0.5 });
  rawClient(t, server.url, rawRequest('GET /v1/folders/a HTTP/1.0'), { paused: true });
  t.match(await server.downloads(), [{ outcome: 'cancelled', detail: /took nothing/ }]);
});

t.test('CLIENT_TIMEOUT spares a slow client, though one chunk takes it longer', async (t) => {
  const size = 48 * 2 ** 20;
  const write = (sink) => sink.write(Buffer.alloc(size));
  const server = await serveScripted(t, { size, write }, { clientTimeout: 1 });
  const response = await server.post('/v1/archives', MANIFEST);
  const start = Date.now();
  let received = 0;
  for await (const chunk of response.body) {
    received += chunk.length;
    const early = start + (received / size) * 3000 - Date.now();
    if (early > 0) await sleep(early);
  }
  t.equal(received, size);
});

t.test('CLIENT_TIMEOUT does not count the time that a client waits for us', async (t) => {
  const pause = () => sleep(1200);
  const write = (sink) => sink.write(Buffer.from('a')).then(pause);
  const server = await serveScripted(t, { write }, { clientTimeout: 0.5 });
  server.service.createBundle = () =>
    pause().then(() => ({ id: 'id', filename: 'a.zip', expiresAt: new Date(), warnings: [] }));
  const [archive, bundle] = await Promise.all([server.archive(MANIFEST), server.bundle(MANIFEST)]);
  t.equal(archive.toString(), 'a');
  t.equal(bundle.id, 'id');
});

t.test('a client that stalls after we have kept it waiting is still dropped', async (t) => {
  const write = (sink) => sleep(1200).then(() => writeForever(sink));
  const server = await serveScripted(t, { write }, { clientTimeout: 0.5 });
  rawClient(t, server.url, rawRequest('GET /v1/folders/a HTTP/1.1'), { paused: true });
  await until('bytes are sent', () => server.metric('zipspout_sent_bytes_total'));
  t.match(await server.downloads(), [{ code: 'request_timeout' }]);
});
