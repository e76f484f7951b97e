import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { Problem } from '#src/base/problem.js';
import { seeded } from '#support/random.js';
import {
  gate,
  MANIFEST,
  rawClient,
  rawRequest,
  rejectOnAbort,
  serveScripted,
  writeForever,
} from '#support/scripted.js';
import { bytesOf } from '#support/server.js';
import { until } from '#support/waiting.js';

const GET = rawRequest('GET /v1/folders/a HTTP/1.1');
const GET_AS_PROXY = rawRequest('GET /v1/folders/a HTTP/1.0');
const hello = (sink) => sink.write(Buffer.from('hello'));

for (const isSized of [true, false]) {
  t.test(`a reused buffer arrives intact, ${isSized ? 'sized' : 'chunked'}`, async (t) => {
    const random = seeded('reuse');
    const whole = random.bytes(24 * 2 ** 20);
    const server = await serveScripted(t, {
      size: isSized ? whole.length : undefined,
      async write(sink) {
        const buffer = Buffer.alloc(2 ** 20);
        for (let at = 0; at < whole.length; ) {
          const length = whole.copy(buffer, 0, at, at + random.pick([0, 1, 70_000, 2 ** 20]));
          await sink.write(buffer.subarray(0, length));
          buffer.fill(0);
          at += length;
        }
        await sink.write(buffer.subarray(0, 0));
      },
    });
    const response = await server.post('/v1/archives', MANIFEST);
    await sleep(100);
    t.ok((await bytesOf(response)).equals(whole));
    t.has(Object.fromEntries(response.headers), {
      'content-type': 'application/zip',
      'content-disposition': 'attachment; filename=scripted.zip',
      'cache-control': 'private, no-transform',
      'accept-ranges': 'none',
      'x-accel-buffering': 'no',
      ...(isSized ? { 'content-length': `${whole.length}` } : { 'transfer-encoding': 'chunked' }),
    });
    const [line] = await server.downloads();
    const reqId = response.headers.get('x-request-id');
    t.match(line, {
      outcome: 'completed',
      status: 200,
      entries: 1,
      bytes: whole.length,
      ms: Number,
    });
    t.equal(line.reqId, reqId);
  });
}

t.test('a fault before the first byte is a problem, without the download headers', async (t) => {
  const server = await serveScripted(t, {
    size: 5,
    async write(sink) {
      await sink.write(Buffer.alloc(0));
      throw new Problem('origin_failed', 'the origin of "a.txt" answered 500');
    },
  });
  const response = await server.post('/v1/archives', MANIFEST);
  t.equal(response.status, 502);
  t.equal(response.headers.get('content-type'), 'application/problem+json');
  t.equal(response.headers.get('content-disposition'), null);
  t.strictSame(await response.json(), {
    title: 'Bad Gateway',
    status: 502,
    code: 'origin_failed',
    detail: 'the origin of "a.txt" answered 500',
    requestId: response.headers.get('x-request-id'),
  });
  t.has((await server.downloads())[0], { outcome: 'failed', code: 'origin_failed', bytes: 0 });
});

t.test('an unexpected error is told to the log alone', async (t) => {
  const server = await serveScripted(t, { write: () => Promise.reject(new Error('in /srv/x')) });
  const response = await server.post('/v1/archives', MANIFEST);
  t.equal(response.status, 500);
  t.notMatch(await response.text(), '/srv/x');
  t.has((await server.downloads())[0], { level: 50, err: { message: 'in /srv/x' } });
});

t.test('a later fault resets the connection', async (t) => {
  const failAfter = async (sink, seen) => {
    await hello(sink);
    await seen;
    throw new Problem('crc_mismatch', 'too late');
  };
  const cases = {
    'without a length': { write: failAfter, body: 'hello' },
    'after the last byte of a length': { size: 5, write: failAfter, body: 'hell' },
    'short of its length': {
      size: 6,
      write: (sink, seen) => hello(sink).then(() => seen),
      body: 'hello',
    },
    'past its length': {
      size: 5,
      write: (sink, seen) =>
        hello(sink)
          .then(() => seen)
          .then(() => hello(sink)),
      body: 'hell',
    },
  };
  for (const [name, { size, write, body }] of Object.entries(cases)) {
    const seen = gate();
    const server = await serveScripted(t, { size, write: (sink) => write(sink, seen.opened) });
    const client = rawClient(t, server.url, GET_AS_PROXY);
    await until('the body begins', () => client.received().includes('hell'));
    seen.open();
    t.equal(await client.ended, 'ECONNRESET', name);
    t.equal(client.received().split('\r\n\r\n')[1], body);
    t.has((await server.downloads())[0], { outcome: 'failed' });
  }
});

t.test('a client that leaves cancels a blocked write', async (t) => {
  const server = await serveScripted(t, { write: writeForever });
  const client = rawClient(t, server.url, GET, { paused: true });
  await until('bytes are sent', () => server.metric('zipspout_sent_bytes_total'));
  client.socket.destroy();
  t.has((await server.downloads())[0], { outcome: 'cancelled', status: 200 });
  t.equal(await server.metric('zipspout_active_downloads'), 0);
});

t.test('a client that leaves cancels planning and the making of a bundle', async (t) => {
  const server = await serveScripted(t, {});
  for (const [path, method] of [
    ['/v1/archives', 'planArchive'],
    ['/v1/bundles', 'createBundle'],
  ]) {
    const planning = gate();
    server.service[method] = (_, { signal }) => {
      planning.open(signal);
      return rejectOnAbort(signal);
    };
    const leave = new AbortController();
    const request = server.post(path, MANIFEST, { signal: leave.signal });
    const signal = await planning.opened;
    t.equal(signal.aborted, false);
    leave.abort();
    await t.rejects(request, { name: 'AbortError' });
    await t.rejects(rejectOnAbort(signal), { name: 'ClientLeft' });
  }
  t.has(await server.downloads(), [{ outcome: 'cancelled' }]);
  t.strictSame(
    server.logs.filter((line) => line.level > 30),
    [],
  );
});

t.test('neither a half-close nor garbage ends a download as if it were whole', async (t) => {
  const server = await serveScripted(t, {
    write: (sink, { signal }) => hello(sink).then(() => rejectOnAbort(signal)),
  });
  for (const disturb of [(socket) => socket.end(), (socket) => socket.write('\0garbage\r\n\r\n')]) {
    const client = rawClient(t, server.url, GET);
    await until('the body begins', () => client.received().includes('hello'));
    disturb(client.socket);
    t.equal(await client.ended, 'ECONNRESET');
    t.match(client.received(), /hello\r\n$/);
  }
});

t.test('pipelined requests are answered in turn', async (t) => {
  const server = await serveScripted(t, { size: 5, write: hello }, { maxDownloads: 1 });
  const last = rawRequest('GET /v1/folders/a HTTP/1.1', 'Connection: close');
  const client = rawClient(t, server.url, GET.repeat(19) + last);
  t.equal(await client.ended, 'closed');
  t.equal(client.received().match(/\r\n\r\nhello/g).length, 20);
});

t.test('pipelined requests hold nothing once their client has left', async (t) => {
  const server = await serveScripted(t, { write: writeForever });
  const client = rawClient(t, server.url, GET.repeat(20), { paused: true });
  await until('bytes are sent', () => server.metric('zipspout_sent_bytes_total'));
  client.socket.destroy();
  t.equal((await server.downloads()).length, 1);
  t.equal(await server.metric('zipspout_active_downloads'), 0);
});

t.test('HEAD gives the headers and writes nothing', async (t) => {
  const server = await serveScripted(t, { size: 5, etag: '"e"', write: () => t.fail('written') });
  for (const path of ['/v1/folders/a', '/v1/bundles/a']) {
    const response = await server.request(path, { method: 'HEAD' });
    t.equal(response.status, 200);
    t.equal(response.headers.get('content-length'), '5');
    t.match(response.headers.get('content-disposition'), 'scripted.zip');
  }
  t.equal(await server.metric('zipspout_downloads_total{outcome="completed"}'), 0);
});
