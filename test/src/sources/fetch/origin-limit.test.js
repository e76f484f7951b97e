import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { connectionFault } from '#src/sources/fetch/origin-errors.js';
import { OriginLimits } from '#src/sources/fetch/pool/origin-limit.js';
import { startOrigin } from '#support/origin.js';
import { assertWeRead } from '#support/own-readers.js';
import { run } from '#support/programs.js';
import { gate, startStage } from '#support/stage.js';
import { until } from '#support/waiting.js';
import { collect, DATA, startHttp, startSources, UNVERSIONED } from './fixture.js';

/** More than the socket buffers of loopback take, so that an unread body keeps its request open. */
const LARGE = Buffer.alloc(32 << 20, DATA);

t.test('all downloads together never pass ORIGIN_CONNECTIONS', async (t) => {
  const { origin, archive } = await startStage(t, { originConnections: 3 });
  origin.fault = () => ({ delay: 5 });
  const tree = Object.fromEntries(Array.from({ length: 30 }, (_, n) => [n, Buffer.from(`${n}`)]));
  const entries = Object.entries(tree).map((file) => origin.put(...file));
  for (const bytes of await Promise.all([1, 2, 3, 4].map(() => archive(entries)))) {
    await assertWeRead(t, bytes, tree);
  }
  t.equal(origin.connections, 3);
});

t.test('the limit is that of the origin that a redirect leads to', async (t) => {
  const target = await startOrigin(t, { a: 'whole' }, { delay: 20 });
  const moved = { status: 302, headers: { location: `${target.url}/a` } };
  const fronts = [await startOrigin(t, {}, moved), await startOrigin(t, {}, moved)];
  const allowUrls = [target, ...fronts].map(({ url }) => url);
  const { read } = startSources(t, { allowUrls, originConnections: 2 });
  await Promise.all(Array.from({ length: 12 }, (_, n) => read(fronts[n % 2].url)));
  t.equal(target.connections, 2);
});

t.test('it falls to what the origin accepts, and recovers up to its most', async (t) => {
  const limit = new OriginLimits(6, 60_000).of('http://origin');
  const claimants = Array.from({ length: 6 }, () => ({ isAhead: () => true }));
  for (const claimant of claimants) t.ok(limit.enter(claimant));
  const limits = claimants.slice(4).map((refused) => {
    limit.slowDown();
    limit.leave(refused);
    return limit.limit;
  });
  t.strictSame(limits, [6, 4], 'one refusal may be chance');
  t.notOk(limit.hasRoom);
  await until('it has recovered', () => limit.limit === 6);
  await sleep(1200);
  t.equal(limit.limit, 6);
});

t.test('at the limit, a request that a client waits for goes before those ahead', async (t) => {
  const { origin, read } = await startHttp(t, {}, { originConnections: 1 });
  const { opened, open } = gate();
  origin.fault = ({ path }) => path === 'first' && opened;
  const first = read(origin.put('first', 'x'));
  await until('the only connection is taken', () => origin.requests.length === 1);
  const turns = { ahead: false, 'its turn comes': false, awaited: true };
  const reads = Object.keys(turns).map((name) =>
    read(origin.put(name, 'x'), { isAhead: () => !turns[name] }),
  );
  await sleep(20);
  turns['its turn comes'] = true;
  open();
  await Promise.all([first, ...reads]);
  t.strictSame(
    origin.requests.map(({ path }) => path),
    ['first', 'its turn comes', 'awaited', 'ahead'],
  );
});

t.test('an origin that answers 403 beyond two connections', async (t) => {
  for (const [count, size, pause] of [
    [1, 20 << 20, 2],
    [5, 7 << 20, 1],
    [60, 100_000, 5],
  ]) {
    const { origin, archive, bundle } = await startStage(t);
    let [served, refused] = [0, 0];
    origin.fault = (_request, response) => {
      if (served === 2) {
        refused++;
        return { status: 403 };
      }
      served++;
      response.on('close', () => served--);
      return { pause };
    };
    const names = Array.from({ length: count }, (_, n) => `${n}.jpg`);
    const tree = Object.fromEntries(names.map((name, n) => [name, LARGE.subarray(n, size)]));
    const entries = Object.entries(tree).map((file) => origin.put(...file));
    await assertWeRead(t, await archive(entries), tree);
    t.ok(refused > 0, `${refused} requests were refused`);
    t.match(await bundle(entries), { entries: count });
  }
});

t.test('files that are forbidden for good take no connections from the others', async (t) => {
  const { origin, names } = await startStage(t);
  const inFlight = [];
  origin.fault = ({ path }) => {
    inFlight.push(origin.activeRequests);
    return path % 10 === 1 ? { status: 403 } : { delay: 100 };
  };
  const entries = Array.from({ length: 100 }, (_, n) => origin.put(`${n}`, 'x'));
  t.equal((await names({ onMissing: 'skip', entries })).length, 91);
  t.ok(Math.max(...inFlight.slice(-50)) > 6, `${inFlight}`);
  t.ok(origin.requests.length <= 130, `${origin.requests.length} requests`);
});

t.test('a refusal costs no attempt while other files arrive', async (t) => {
  const { origin, url, read } = await startHttp(t);
  const other = origin.put('other', 'x');
  origin.fault = async ({ path, count }) => {
    if (path !== 'file' || count > 12) return undefined;
    await read(other);
    return { status: 429 };
  };
  t.ok(DATA.equals(await read(url)));

  const alone = await startHttp(t, { status: 429 });
  await t.rejects(alone.read(alone.url), { code: 'origin_failed', message: 'after 5 attempts' });
});

t.test('a connection that nobody reads makes way for a client that waits', async (t) => {
  for (const [options, isAhead] of [
    [{}, () => false],
    [UNVERSIONED, () => true],
  ]) {
    const { origin, url, open, read } = await startHttp(t, options, { originConnections: 1 });
    const paused = await open(origin.put('large', LARGE), { isAhead });
    t.ok(DATA.equals(await read(url)));
    t.ok(LARGE.equals(await collect(paused.chunks)));
  }
});

t.test('one that could not be opened again is kept, and the other client gets busy', async (t) => {
  const options = { originConnections: 1, timeoutMs: 1000 };
  const { origin, url, open, read } = await startHttp(t, {}, options);
  const paused = await open(`${origin.put('large', LARGE)}?token=once`);
  await t.rejects(read(url), { code: 'busy', message: 'ZIPSPOUT_ORIGIN_CONNECTIONS' });
  t.ok(LARGE.equals(await collect(paused.chunks)));
  t.equal(origin.requests.length, 1);
});

t.test('an origin that trickles does not hold its place for ever', async (t) => {
  const { origin, url, read } = await startHttp(t, {}, { timeoutMs: 500, backoffMs: 50 });
  const respond = async (_request, response) => {
    response.writeHead(200, { 'content-length': DATA.length });
    for (; !response.destroyed; await sleep(20)) response.write('x');
  };
  const trickle = { code: 'origin_timeout', message: 'less than 256 bytes a second' };
  origin.fault = ({ path }) => (path === 'file' ? { respond } : { cutAfter: 1 });
  await Promise.all([
    t.rejects(read(url), trickle),
    t.rejects(read(origin.put('cut', DATA)), trickle),
  ]);
  await until('the place is free', () => origin.activeRequests === 0);
});

t.test('our own shortage of descriptors is no fault of the origin', async (t) => {
  const origin = await startOrigin(t, { a: 'whole' }, { headers: { connection: 'close' } });
  const module = import.meta.resolve('#src/sources/remote/remote-sources.js');
  const script = `
    import { openSync } from 'node:fs';
    import { RemoteSources } from '${module}';
    const allowUrls = ['${origin.url}', '${origin.url.replace('127.0.0.1', 'localhost')}'];
    const sources = new RemoteSources({ allowUrls, s3Buckets: [], timeoutMs: 60000, backoffMs: 1 });
    const ask = (url) => sources.describe(sources.locate(url + '/a'), new AbortController().signal);
    console.log((await ask(allowUrls[0])).size);
    await new Promise((resolve) => setTimeout(resolve, 200));
    try { for (;;) openSync(process.execPath); } catch {}
    for (const url of allowUrls) console.log(await ask(url).catch((error) => error.code));`;
  const args = [
    '-c',
    'ulimit -n 100; exec "$0" --input-type=module -e "$1"',
    process.execPath,
    script,
  ];
  t.equal((await run('sh', args)).stdout, '5\nbusy\nbusy\n');
  t.equal(connectionFault('origin', Object.assign(new Error(), { code: 'ENFILE' })).code, 'busy');
});
