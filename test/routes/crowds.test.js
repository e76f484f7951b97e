// What a crowd can do to the process, with its heap and its descriptors scaled down.
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { get, request } from 'node:http';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { needs } from '#support/programs.js';
import { gate, MANIFEST, rawClient, rawRequest } from '#support/scripted.js';
import { COMMAND, spawnServer, startServer } from '#support/server.js';
import { until } from '#support/waiting.js';

t.setTimeout(300_000);

const SMALL_HEAP = { NODE_OPTIONS: '--max-old-space-size=112' };
const times = (count, make) => Promise.all(Array.from({ length: count }, (_, n) => make(n)));

/** What became of a request: `whole`, or the status and code of its refusal. */
async function outcomeOf(outgoing) {
  const [response] = await once(outgoing, 'response');
  const body = Buffer.concat(await response.toArray());
  const { statusCode, headers } = response;
  if (statusCode === 200) return body.length === Number(headers['content-length']) && 'whole';
  const retry = headers['retry-after'] ? ', retry' : '';
  return `${statusCode} ${JSON.parse(body).code}${retry}`;
}

function post(server, body) {
  const outgoing = request(`${server.url}/v1/archives`, { method: 'POST', agent: false });
  return outcomeOf(outgoing.end(body).on('error', () => {}));
}

const stored = (entries) => Buffer.from(JSON.stringify({ compression: 'store', entries }));
const inline = (megabytes) => stored([{ name: 'a.txt', text: 'a'.repeat(megabytes * 1e6) }]);
const listed = (length) => stored(Array.from({ length }, (_, n) => ({ name: `${n}`, path: 'a' })));

t.test('large manifests at once wait or get 503, and one that cannot fit gets 413', async (t) => {
  const root = tempFolder(t, { a: 'a' });
  const server = await spawnServer(t, { ZIPSPOUT_ROOT: root, ...SMALL_HEAP });
  const cases = [
    ['much content', 16, inline(12), inline(40)],
    ['many entries', 6, listed(60_000), listed(400_000)],
  ];
  for (const [kind, count, fitting, oversized] of cases) {
    const outcomes = await times(count, () => post(server, fitting));
    const others = outcomes.filter((outcome) => !['whole', '503 busy, retry'].includes(outcome));
    t.strictSame(others, [], kind);
    t.ok(outcomes.includes('whole'), 'and they do not all starve each other');
    t.equal(await post(server, oversized), '413 manifest_too_large');
  }
  t.equal(await server.metric('zipspout_capacity_used{quota="heap"}'), 0);
});

t.test('20 requests to measure count against a limit, and a download passes them', async (t) => {
  const origin = await startOrigin(t, { 'a.txt': 'a'.repeat(999) });
  const { open, opened } = gate();
  origin.fault = () => opened;
  const server = await startServer(t, { allowUrls: origin.url });
  const level = (name) => server.metric(`zipspout_capacity_${name}{quota="measurements"}`);
  const limit = await level('limit');
  const entries = [`${origin.url}/a.txt`];
  const links = times(limit + 18, () => server.bundle({ measure: true, entries }));
  await until('the rest wait', async () => (await level('waiting')) === 18);
  t.equal(await level('used'), limit);
  t.ok((await server.archive(MANIFEST)).length > 0);
  open();
  t.ok((await links).every(({ size }) => size > 0));
});

t.test('250,000 pipelined requests on one socket only end that socket', async (t) => {
  const server = await spawnServer(t, SMALL_HEAP);
  const flood = rawRequest('GET /healthz HTTP/1.1').repeat(250_000);
  const client = rawClient(t, server.url, flood, { paused: true });
  t.match(await client.ended, /^(ECONNRESET|EPIPE)$/);
  t.equal((await server.request('/healthz')).status, 200);
  t.equal(await server.metric('zipspout_capacity_used{quota="pipelined"}'), 0);
});

t.test('with few descriptors, each client is served or told to retry', needs('sh'), async (t) => {
  const root = tempFolder(t, { 'a.jpg': Buffer.alloc(16e6), 'b.jpg': 'b' });
  const server = await spawnServer(t, { ZIPSPOUT_ROOT: root }, COMMAND, 'ulimit -n 256');
  const url = `${server.url}/v1/folders/?format=tar&onMissing=skip`;
  const ask = async () => {
    const outgoing = get(url, { agent: false });
    t.teardown(() => outgoing.destroy());
    return (await once(outgoing, 'response'))[0];
  };
  // Were all to connect before the first is read, their sockets alone would leave room for eight.
  const responses = [...(await times(25, ask)), ...(await times(115, ask))];
  const served = responses.filter(({ statusCode }) => statusCode === 200);
  const refused = responses.filter(({ statusCode }) => statusCode !== 200);
  t.ok(served.length >= 20 && refused.length > 0, `${served.length} are served`);
  const codes = await Promise.all(
    refused.map(async (response) => JSON.parse(Buffer.concat(await response.toArray())).code),
  );
  t.strictSame(new Set(codes), new Set(['busy']));
  await Promise.all(served.map((response) => once(response.resume(), 'end')));
  const lines = await until('all are logged', () => {
    const completed = server.logs.filter(({ outcome }) => outcome === 'completed');
    return completed.length === served.length && completed;
  });
  t.strictSame(new Set(lines.map(({ skipped }) => skipped)), new Set([0]), 'no file is "missing"');
});

async function assertOutlivesItsLog(t, server) {
  const reference = 'r'.repeat(200);
  await until(
    'lines are dropped',
    async () => {
      await times(50, () => server.archive({ ...MANIFEST, reference }));
      return (await server.metric('zipspout_log_lines_dropped_total')) > 0;
    },
    200,
  );
  t.ok((await server.archive(MANIFEST)).length > 0, 'it still serves');
  server.child.kill('SIGTERM');
  t.strictSame(await once(server.child, 'exit'), [0, null]);
}

const fullDisk = existsSync('/dev/full') ? needs('sh') : { skip: 'needs /dev/full' };

t.test('a log on a full disk loses lines, and stops nothing', fullDisk, async (t) => {
  await assertOutlivesItsLog(t, await spawnServer(t, {}, COMMAND, 'exec >/dev/full'));
});

t.test('so does a log whose pipe is blocked', async (t) => {
  const server = await spawnServer(t);
  server.child.stdout.pause();
  await assertOutlivesItsLog(t, server);
  server.child.stdout.destroy();
});

t.test('what a crowd reads ahead of many small files fits in the heap', async (t) => {
  const root = tempFolder(t, { a: 'a' });
  const server = await spawnServer(t, { ZIPSPOUT_ROOT: root, ...SMALL_HEAP });
  const { url } = await server.bundle(JSON.parse(listed(12_000)));
  const requests = Array.from({ length: 200 }, () => get(url, { agent: false }));
  const statuses = await Promise.all(
    requests.map(async (outgoing) => {
      const [response] = await once(outgoing, 'response');
      return response.on('error', () => {}).statusCode;
    }),
  );
  t.ok(statuses.filter((status) => status === 200).length >= 50);
  t.strictSame(
    statuses.filter((status) => status !== 200 && status !== 503),
    [],
  );
  t.equal((await server.request('/healthz')).status, 200);
  for (const outgoing of requests) outgoing.on('error', () => {}).destroy();
});

t.test('connections that are only kept alive give up their descriptors', needs('sh'), async (t) => {
  const server = await spawnServer(t, {}, COMMAND, 'ulimit -n 160');
  const first = rawClient(t, server.url, rawRequest('GET /healthz HTTP/1.1'));
  await once(first.socket, 'data');
  for (let count = 0; count < 100; count++) {
    await once(rawClient(t, server.url, rawRequest('GET /healthz HTTP/1.1')).socket, 'data');
  }
  await until('the first is closed', () => first.socket.destroyed, 5);
  t.equal((await server.post('/v1/archives', MANIFEST)).status, 200);
});
