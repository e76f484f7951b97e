// Faults that people have met in other download services.
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { assertWeRead } from '#support/own-readers.js';
import { needs } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { assertAborted, gate, startS3Stage, startStage } from '#support/stage.js';
import { until } from '#support/waiting.js';

const MIB = 2 ** 20;
const random = seeded('sources');
const DATA = random.bytes(MIB);
/** More than the sockets between an origin and a client can hold. */
const HUGE = Buffer.alloc(40 * MIB, DATA);
const streamed = (entries) => ({ compression: 'store', bufferPerEntry: false, entries });

t.test('the origin promises 1 MiB, sends half and closes', async (t) => {
  const { origin, archive, download } = await startStage(t);
  origin.fault = ({ count }) => count === 1 && { cutAfter: MIB / 2 };
  await assertWeRead(t, await archive(streamed([origin.put('a', DATA)])), { a: DATA });
  t.equal(origin.requests[1].headers.range, `bytes=${MIB / 2}-`);

  origin.fault = ({ path }) => {
    setImmediate(() => origin.put(path, random.bytes(MIB)));
    return { cutAfter: MIB / 2 };
  };
  assertAborted(t, await download(streamed([origin.put('changing', DATA)])));
});

t.test('the first entry does not exist', async (t) => {
  const { origin, refusal, idle } = await startStage(t);
  const silent = origin.put('silent', 'x', { stall: true });
  for (const format of ['zip', 'tar', 'tar.gz']) {
    for (const first of ['gone.txt', `${origin.url}/gone.txt`]) {
      const problem = await refusal({ format, entries: [{ name: 'folder/' }, first, silent] });
      t.match(problem, { status: 404, code: 'source_not_found', detail: /"gone\.txt"/ });
    }
  }
  await idle();
});

t.test('one 503, then 200, from an origin that refuses HEAD', async (t) => {
  const { origin, texts, metric } = await startStage(t);
  origin.fault = ({ method, count }) =>
    method === 'HEAD' ? { status: 403 } : count === 1 && { status: 503 };
  t.strictSame(await texts([origin.put('a', 'whole')]), { a: 'whole' });
  t.equal(await metric('zipspout_origin_retries_total'), 1);
  t.equal(origin.requests.length, 2, 'nothing is probed');
});

t.test('the last URL has begun to answer 403', async (t) => {
  const { origin, begin, downloads } = await startStage(t);
  const { opened, open } = gate();
  origin.fault = ({ path }) => path === 'last' && opened.then(() => ({ status: 403 }));
  const started = await begin([origin.put('first', 'first'), origin.put('last', 'last')]);
  open();
  const result = await started.finish();
  assertAborted(t, result);
  t.notOk(result.bytes.includes('error page'));
  t.match(await downloads(), [{ outcome: 'failed', code: 'origin_failed', detail: /"last".*403/ }]);
});

t.test('a slow client trips no timer, and outlasts closed connections', async (t) => {
  const { origin, begin, idle } = await startStage(t, { sourceTimeout: 1 });
  const tree = { a: HUGE, b: DATA };
  const started = await begin(streamed(Object.entries(tree).map((file) => origin.put(...file))));
  await sleep(2500);
  t.strictSame(
    origin.requests.map(({ path }) => path).filter((path) => path === 'a'),
    ['a'],
  );
  origin.closeConnections();
  await assertWeRead(t, (await started.finish()).bytes, tree);
  await idle();
});

t.test('the origin stalls for good', async (t) => {
  const { origin, refusal, download, idle } = await startStage(t, { sourceTimeout: 0.3 });
  const problem = await refusal([origin.put('mute', 'x', { stall: true })]);
  t.match(problem, { status: 504, code: 'origin_timeout', detail: /"mute"/ });
  origin.fault = ({ count }) => ({ stallAfter: count === 1 ? MIB / 2 : 0 });
  assertAborted(t, await download(streamed([origin.put('a', DATA)])));
  await idle();
});

t.test('200 small files, each 300 ms away, overlap and keep their order', async (t) => {
  const { origin, texts } = await startStage(t);
  const names = Array.from({ length: 200 }, (_, n) => `f${199 - n}`);
  const inFlight = [];
  origin.fault = () => {
    inFlight.push(origin.activeRequests);
    return { delay: random.int(280, 320) };
  };
  const found = await texts(names.map((name) => origin.put(name, name)));
  t.strictSame(
    Object.entries(found),
    names.map((name) => [name, name]),
  );
  t.ok(Math.max(...inFlight) >= 24, 'many were in flight together');
});

t.test('60 downloads from S3 are cancelled, and the next one works', needs('minio'), async (t) => {
  const objects = { 'd/huge': HUGE, small: 'small' };
  const { begin, texts, downloads, idle } = await startS3Stage(t, objects, { memoryLimit: '8MiB' });
  const sockets = () => process.getActiveResourcesInfo().filter((kind) => /TCPSocket/.test(kind));
  const before = sockets().length;
  const all = await Promise.all(
    Array.from({ length: 60 }, () => begin(streamed(['s3://media/d/']))),
  );
  t.strictSame(await texts(['s3://media/small']), { small: 'small' }, 'also while they stall');
  for (const started of all) started.leave();
  t.equal((await downloads(61)).filter(({ outcome }) => outcome === 'cancelled').length, 60);
  t.strictSame(await texts(['s3://media/small']), { small: 'small' });
  await idle();
  await until('no socket is held', () => sockets().length <= before + 4);
});

t.test('headers that were copied from a browser work, less those of its connection', async (t) => {
  const { origin, texts } = await startStage(t);
  const url = origin.put('a', 'text');
  const headers = { Cookie: 'id=1', Connection: 'Upgrade', Upgrade: 'h2c', 'Content-Length': 9 };
  t.strictSame(await texts([{ name: 'a', url, headers }]), { a: 'text' });
  const { cookie, upgrade, 'content-length': length } = origin.requests[0].headers;
  t.strictSame([cookie, upgrade, length], ['id=1', undefined, undefined]);
});
