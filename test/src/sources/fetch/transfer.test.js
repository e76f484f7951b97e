import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { Budget } from '#lib/memory/budget.js';
import { Scratch } from '#lib/memory/scratch.js';
import { LAST_MODIFIED } from '#support/origin.js';
import { seeded } from '#support/random.js';
import { until } from '#support/waiting.js';
import { collect, DATA, inTurn, OTHER_DATA, sent, startHttp, UNVERSIONED } from './fixture.js';

/** More than the socket buffers of loopback take, so that an unread body keeps its request open. */
const LARGE = seeded('large').bytes(32 << 20);
const CUT = { cutAfter: 300_000 };
const quiet = (origin) => until('no request is open', () => origin.activeRequests === 0);

t.test('passing faults are retried, a bounded number of times', async (t) => {
  const fault = inTurn({ status: 503 }, { reset: true }, { status: 429 }, { status: 408 });
  const { origin, url, read, retries } = await startHttp(t, { fault });
  t.ok(DATA.equals(await read(url)));
  t.equal(retries(), 4);
  origin.fault = () => ({ status: 500 });
  await t.rejects(read(url), { code: 'origin_failed', message: /500 .* after 5 attempts/ });
  t.equal(origin.requests.length, 10);
});

t.test('Retry-After is honoured, unless it is too long to wait for', async (t) => {
  const busy = (wait) => ({ status: 503, headers: { 'retry-after': wait } });
  const tomorrow = new Date(Date.now() + 86_400_000).toUTCString();
  const { url, read } = await startHttp(t, { fault: inTurn(busy('1'), {}, busy(tomorrow)) });
  const started = performance.now();
  await read(url);
  t.ok(performance.now() - started > 950);
  await t.rejects(read(url), { code: 'origin_failed', message: 'try again later' });
});

t.test('a broken body continues by range for as long as it makes progress', async (t) => {
  for (const [options, ifRange] of [
    [{ etag: '"v1"' }, '"v1"'],
    [{ etag: false }, LAST_MODIFIED],
    [{ etag: 'W/"v1"' }, undefined],
  ]) {
    const { origin, url, read } = await startHttp(t, { ...options, cutAfter: 50_000 });
    t.ok(DATA.equals(await read(url)));
    t.equal(origin.bytesSent, DATA.length);
    t.equal(sent(origin, 'range')[1], 'bytes=50000-');
    t.equal(sent(origin, 'if-range')[1], ifRange);
  }
});

t.test('one without a length continues too, in ranges short enough to arrive whole', async (t) => {
  const { origin, url, read } = await startHttp(t, { length: false, cutAfter: 50_000 });
  t.ok(DATA.equals(await read(url)));
  t.notOk(sent(origin, 'range').slice(1).includes(undefined));
});

t.test('an origin that ignores ranges is read past what was delivered', async (t) => {
  const { origin, url, read } = await startHttp(t, { ranges: false, fault: inTurn(CUT) });
  t.ok(DATA.equals(await read(url)));
  origin.fault = () => CUT;
  await t.rejects(read(url), { code: 'origin_failed', message: 'closed the connection early' });
});

t.test('without a validator, the file is fetched again and compared', async (t) => {
  const { origin, url, read } = await startHttp(t, { ...UNVERSIONED, fault: inTurn(CUT, {}, CUT) });
  t.ok(DATA.equals(await read(url)));
  t.ok(DATA.subarray(9, 500_000).equals(await read(url, { range: { start: 9, end: 500_000 } })));
  t.strictSame(sent(origin, 'range'), [undefined, undefined, 'bytes=9-499999', undefined]);
});

t.test('old and new are never spliced', async (t) => {
  const shorter = DATA.subarray(0, 1000);
  for (const [first, then] of [
    [{}, { body: OTHER_DATA, etag: '"new"' }],
    [{}, { body: OTHER_DATA, ...UNVERSIONED }],
    [{}, { body: shorter }],
    [{ etag: false }, { body: OTHER_DATA, lastModified: 'Wed, 06 Mar 2024 00:00:00 GMT' }],
    [{ etag: 'W/"old"' }, { body: OTHER_DATA, etag: 'W/"new"' }],
    [UNVERSIONED, { body: OTHER_DATA }],
    [{ ...UNVERSIONED, length: false }, { body: shorter }],
    [
      { ...UNVERSIONED, length: false },
      { body: shorter, length: true },
    ],
  ]) {
    const fault = ({ count }) => (count === 1 ? CUT : then);
    const { url, read } = await startHttp(t, { ...first, fault });
    await t.rejects(read(url), { code: 'source_changed' });
  }
});

t.test('an error page never continues a body', async (t) => {
  const { url, read } = await startHttp(t, { fault: inTurn(CUT, { status: 403 }) });
  await t.rejects(read(url), { code: 'origin_failed', message: '403' });
});

t.test('ranges other than the one asked for', async (t) => {
  const { origin, url, read } = await startHttp(t, { etag: '"v1"' });
  const shapes = {
    capped: (start) => [start, Math.min(start + 40_000, DATA.length)],
    early: (start) => [start - 1000, DATA.length],
    late: (start) => [start + 1000, DATA.length],
    behind: () => [0, 10],
  };
  for (const [name, shape] of Object.entries(shapes)) {
    const respond = ({ headers }, response) => {
      const [start, end] = shape(Number(/\d+/.exec(headers.range)));
      const range = `bytes ${start}-${end - 1}/${DATA.length}`;
      response.writeHead(206, { etag: '"v1"', 'content-range': range });
      response.end(DATA.subarray(start, end));
    };
    origin.fault = ({ headers }) => (headers.range ? { respond } : {});
    const range = { start: 5000, end: 500_000 };
    t.ok(DATA.subarray(5000, 500_000).equals(await read(url, { range })), name);
  }
});

t.test('a reset is not the end of a body that has no length', async (t) => {
  let socket;
  const respond = (request) => {
    socket = request.socket;
    socket.write(Buffer.concat([Buffer.from('HTTP/1.0 200 OK\r\n\r\n'), DATA.subarray(0, 100)]));
  };
  const { url, open } = await startHttp(t, { fault: inTurn({ respond }) });
  const { chunks } = await open(url);
  socket.resetAndDestroy();
  t.ok(DATA.equals(await collect(chunks)));
});

t.test('silence times out, and is given one more try', async (t) => {
  const { origin, url, read, describe } = await startHttp(t, {}, { timeoutMs: 300 });
  const timeout = { code: 'origin_timeout', message: 'ZIPSPOUT_SOURCE_TIMEOUT' };
  origin.fault = inTurn({ stallAfter: 1000 });
  t.ok(DATA.equals(await read(url)));
  origin.fault = () => ({ stall: true });
  await t.rejects(describe(url), timeout);
  origin.fault = () => ({ stallAfter: 0 });
  await t.rejects(read(url), timeout);
  await quiet(origin);
});

t.test('a slow consumer neither times out nor loses a body that cannot be resumed', async (t) => {
  const patience = { timeoutMs: 1000, idleMs: 10 };
  const { origin, open } = await startHttp(t, UNVERSIONED, patience);
  const { chunks } = await open(origin.put('large', LARGE));
  await sleep(1200);
  t.ok(origin.bytesSent < LARGE.length, 'an unread body is not taken in');
  t.ok(LARGE.equals(await collect(chunks)));
  t.equal(origin.requests.length, 1);
});

t.test('an idle connection is dropped, and replaced on demand', async (t) => {
  const { origin, open, retries, listeners } = await startHttp(t, {}, { idleMs: 20 });
  const { chunks } = await open(origin.put('large', LARGE));
  await quiet(origin);
  const parts = [];
  for await (const chunk of chunks) {
    if (parts.push(Buffer.from(chunk)) <= 8) await quiet(origin);
  }
  t.ok(LARGE.equals(Buffer.concat(parts)));
  t.ok(origin.requests.length > 2);
  t.same([retries(), listeners()], [0, 0]);

  const memory = new Budget();
  const small = await open(origin.put('small', 'all here'), { scratch: new Scratch(memory) });
  await until('it is dropped', () => memory.used === 'all here'.length);
  t.equal(String(await collect(small.chunks)), 'all here');
  t.equal(origin.requests.at(-1).count, 1, 'what has arrived is not fetched again');
});

t.test('a connection counts as memory until it is dropped, fails or ends', async (t) => {
  const { origin, open } = await startHttp(t, {}, { idleMs: 20 });
  const memory = new Budget();
  const request = { scratch: new Scratch(memory) };
  const large = await open(origin.put('large', LARGE), request);
  t.ok(memory.used >= 256 * 1024);
  await until('it is dropped with all that had arrived', () => memory.used === 0);
  t.ok(LARGE.equals(await collect(large.chunks)));
  t.equal(memory.used, 0);

  const small = await open(origin.put('small', 'all here'), request);
  await until('only its body is held', () => memory.used === 'all here'.length);
  await collect(small.chunks);
  await t.rejects(open(`${origin.url}/none`, request), { code: 'source_not_found' });
  t.equal(memory.used, 0);
});

t.test('an origin may close idle connections again and again', async (t) => {
  const { origin, open } = await startHttp(t);
  const parts = [];
  for await (const chunk of (await open(origin.put('large', LARGE))).chunks) {
    if (parts.push(Buffer.from(chunk)) % 20 === 0) origin.closeConnections();
  }
  t.ok(LARGE.equals(Buffer.concat(parts)));
  t.ok(origin.requests.length > 1);
});

t.test('an abort rejects with its reason and frees the connection, at any stage', async (t) => {
  const reason = new Error('the client left');
  const stages = {
    head: { stall: true },
    body: { stallAfter: 1000 },
    pause: { status: 503, headers: { 'retry-after': '50' } },
  };
  for (const [stage, script] of Object.entries(stages)) {
    const { origin, url, read, controller, listeners } = await startHttp(t, script);
    const outcome = read(url).catch((error) => error);
    await until('it is asked', () => origin.requests.length > 0);
    await sleep(30);
    controller.abort(reason);
    t.equal(await outcome, reason, stage);
    await quiet(origin);
    t.equal(listeners(), 0);
    t.equal(await read(url).catch((error) => error), reason);
  }
});

t.test('a body that is never started, or left early, is freed', async (t) => {
  const { origin, open, describe, controller, listeners } = await startHttp(t, { ranges: false });
  const url = origin.put('large', LARGE);
  await describe(url);
  for await (const _ of (await open(url)).chunks) break;
  await quiet(origin);
  t.equal(listeners(), 0);
  const { chunks } = await open(url);
  controller.abort(new Error('gone'));
  await quiet(origin);
  await t.rejects(collect(chunks), { message: 'gone' });
});

t.test('closing fails what is under way', async (t) => {
  const { url, open, sources } = await startHttp(t, { stallAfter: 10 });
  const { chunks } = await open(url);
  await sources.close();
  await t.rejects(collect(chunks), { code: 'shutting_down' });
});

t.test('under random faults, each download is right or visibly failed', async (t) => {
  const { origin, read, listeners } = await startHttp(t, {}, { timeoutMs: 250, idleMs: 5 });
  const outcomes = { whole: 0, failed: 0 };
  const scripts = new Map();
  origin.fault = ({ path }) => scripts.get(path)();

  async function download(name) {
    const random = seeded(name);
    const size = random.int(1, 200_000);
    const versions = [DATA.subarray(0, size), OTHER_DATA.subarray(0, size)];
    const options = { ranges: random.chance(0.7), length: random.chance(0.7) };
    if (random.chance(0.3)) Object.assign(options, UNVERSIONED);
    scripts.set(name, () => {
      if (random.chance(0.1)) origin.put(name, versions[1], options);
      if (random.chance(0.05))
        return random.pick([{ stall: true }, { stallAfter: random.int(0, size) }]);
      if (random.chance(0.4)) return { cutAfter: random.int(0, size) };
      return random.chance(0.3) && random.pick([{ reset: true }, { status: 503 }, { status: 403 }]);
    });
    const start = random.int(0, size - 1);
    const range = random.chance(0.4) ? { start, end: random.int(start + 1, size) } : undefined;
    const request = { range, size: random.pick([size, undefined]) };
    const result = await read(origin.put(name, versions[0], options), request).catch((e) => e);
    const isRight = Buffer.isBuffer(result)
      ? versions.some((body) => body.subarray(range?.start, range?.end).equals(result))
      : ['origin_failed', 'origin_timeout', 'source_changed'].includes(result.code);
    if (!isRight) t.fail(`${name} gave ${result.message ?? 'wrong bytes'}`);
    outcomes[Buffer.isBuffer(result) ? 'whole' : 'failed'] += 1;
  }

  const lanes = Array.from({ length: 16 }, async (_, lane) => {
    for (let i = 0; i < 30; i++) await download(`${lane}-${i}`);
  });
  await Promise.all(lanes);
  t.ok(outcomes.whole > 300 && outcomes.failed > 20, JSON.stringify(outcomes));
  await quiet(origin);
  t.equal(listeners(), 0);
});
