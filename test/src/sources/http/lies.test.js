// Replies whose status, headers and body do not agree with each other or with the request.
import { once } from 'node:events';
import { get } from 'node:http';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { seeded } from '#support/random.js';
import { bytesOf } from '#support/server.js';
import { startStage } from '#support/stage.js';
import { DATA, inTurn, sent, startHttp } from '../fetch/fixture.js';

const ETAG = '"v1"';
const LARGE = seeded('lies').bytes(2_500_000);
const RANGE = { start: 5000, end: 300_000 };

/**
 * A script that answers by hand, and closes the connection. `framing` is `length`, `chunked` or
 * `close`. A header whose value is a list is sent once for each item.
 */
function reply({ status = 200, headers, body, framing = 'length' }) {
  const all = {
    etag: ETAG,
    connection: 'close',
    ...(framing === 'length' && { 'content-length': body.length }),
    ...(framing === 'chunked' && { 'transfer-encoding': 'chunked' }),
    ...headers,
  };
  const lines = Object.entries(all).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => `${name}: ${value}\r\n`),
  );
  const framed =
    framing === 'chunked' ? [`${body.length.toString(16)}\r\n`, body, '\r\n0\r\n\r\n'] : [body];
  const parts = [`HTTP/1.1 ${status} Status\r\n${lines.join('')}\r\n`, ...framed];
  return { respond: ({ socket }) => socket.end(Buffer.concat(parts.map((p) => Buffer.from(p)))) };
}

/** The true answer to a request for `file`, as `reply` takes it. */
function truth(file, { range }) {
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(range ?? '') ?? [];
  if (!first) return { status: 200, headers: { 'accept-ranges': 'bytes' }, body: file };
  const body = file.subarray(Number(first), Number(last || Infinity) + 1);
  const span = `bytes ${first}-${Number(first) + body.length - 1}/${file.length}`;
  return { status: 206, headers: { 'content-range': span }, body };
}

const withHeaders = (answer, headers) => ({
  ...answer,
  headers: { ...answer.headers, ...headers },
});

/** A GET that keeps what came before a reset, as a download manager does. */
async function fetchPart(url, headers) {
  const request = get(url, { headers, agent: false }).on('error', () => {});
  const [response] = await once(request, 'response').catch(() => []);
  const chunks = [];
  await response?.forEach((chunk) => void chunks.push(chunk)).catch(() => {});
  const isArchive = response?.statusCode < 300;
  return {
    status: response?.statusCode,
    bytes: Buffer.concat(isArchive ? chunks : []),
    isWhole: isArchive && response.complete,
  };
}

t.test('a 206 with the whole file as its body never reaches a client', async (t) => {
  const { origin, bundle } = await startStage(t);
  for (const framing of ['length', 'chunked', 'close']) {
    origin.fault = undefined;
    const entries = [origin.put(`${framing}.bin`, LARGE, { etag: ETAG })];
    const { url } = await bundle({ format: 'tar', entries });
    const whole = await bytesOf(await fetch(url));
    let lies = 1;
    origin.fault = ({ headers }) =>
      lies-- > 0 && reply({ ...truth(LARGE, headers), body: LARGE, framing });
    for (const start of [100_000, 2_000_000]) {
      lies = 1;
      const { bytes, isWhole } = await fetchPart(url, { range: `bytes=${start}-` });
      t.ok(isWhole && bytes.equals(whole.subarray(start)), `${framing}, from ${start}`);
    }
  }
});

t.test('an answer to a range that contradicts itself is not used', async (t) => {
  const { origin, url, read } = await startHttp(t, { etag: ETAG });
  const honest = truth(DATA, { range: `bytes=${RANGE.start}-${RANGE.end - 1}` });
  const shifted = DATA.subarray(1, honest.body.length + 1);
  const multipart = { 'content-type': 'multipart/byteranges; boundary=b' };
  const twoRanges = { 'content-range': [honest.headers['content-range'], 'bytes 1-295000/600000'] };
  const tail = DATA.subarray(RANGE.start);
  for (const [name, answer] of Object.entries({
    'too short': { ...honest, body: shifted.subarray(9) },
    'too short, chunked': { ...honest, body: shifted.subarray(9), framing: 'chunked' },
    'too long, chunked': { ...honest, body: DATA, framing: 'chunked' },
    multipart: withHeaders({ ...honest, body: shifted }, multipart),
    'two ranges': withHeaders({ ...honest, body: shifted }, twoRanges),
    '200 with the rest alone': { body: tail },
    '200 with the rest alone, chunked': { body: tail, framing: 'chunked' },
  })) {
    for (const pin of [{}, { size: DATA.length, version: ETAG }]) {
      let lies = 1;
      origin.fault = () => lies-- > 0 && reply(answer);
      const bytes = await read(url, { range: RANGE, ...pin }).catch(() => Buffer.alloc(0));
      t.ok(bytes.equals(honest.body), name);
    }
  }
});

t.test('an origin that sends its ranges chunked is still asked for ranges', async (t) => {
  const { origin, read } = await startHttp(t, { length: false });
  const range = { start: 200_000, end: LARGE.length };
  t.ok(LARGE.subarray(range.start).equals(await read(origin.put('a', LARGE), { range })));
  t.notOk(sent(origin, 'range').includes(undefined));
});

t.test('a 200 that says it is a part is not taken for the file', async (t) => {
  const { origin, url, read } = await startHttp(t, { etag: ETAG });
  const part = { ...truth(DATA, { range: 'bytes=0-999' }), status: 200 };
  origin.fault = inTurn(reply(part));
  t.ok(DATA.equals(await read(url)));
  origin.fault = () => reply(part);
  await t.rejects(read(url), { code: 'origin_failed', message: 'Content-Range' });
  origin.fault = () => reply({ ...truth(DATA, { range: 'bytes=0-' }), status: 200 });
  t.ok(DATA.equals(await read(url)), 'a range that is all of the file does no harm');
});

t.test('a transfer coding other than chunked is refused', async (t) => {
  const { origin, refusal } = await startStage(t);
  for (const [coding, framing] of [
    ['gzip, chunked', 'chunked'],
    [['gzip', 'chunked'], 'chunked'],
    ['gzip', 'close'],
  ]) {
    const headers = { 'transfer-encoding': coding };
    const url = origin.put('a', '', reply({ headers, body: gzipSync(DATA), framing }));
    t.match(await refusal([url]), { status: 502, detail: /Transfer-Encoding/ });
  }
});

t.test('repeated headers', async (t) => {
  const { origin, url, read } = await startHttp(t);
  const twice = { 'content-encoding': ['gzip', 'gzip'] };
  origin.fault = () => reply({ headers: twice, body: gzipSync(gzipSync(DATA)) });
  t.ok(DATA.equals(await read(url)), 'each coding is undone');
  const moved = reply({ status: 302, headers: { location: ['/a', '/b'] }, body: '' });
  origin.fault = ({ path }) => (path === 'file' ? moved : { body: DATA });
  await t.rejects(read(url), { code: 'origin_failed', message: 'more than one Location' });
});

t.test('a body that only the end of its connection delimits, and that is cut', async (t) => {
  const { origin, read } = await startHttp(t, { etag: ETAG });
  const cut = reply({ ...truth(LARGE, {}), body: LARGE.subarray(0, 2e6), framing: 'close' });
  origin.fault = inTurn(cut);
  for (const [name, pin] of Object.entries({ a: {}, b: { size: LARGE.length, version: ETAG } })) {
    t.ok(LARGE.equals(await read(origin.put(name, LARGE), pin)));
  }
});

t.test('a damaged gzip body is not completed by a sound one', async (t) => {
  const { origin, read } = await startHttp(t);
  const headers = { 'content-encoding': 'gzip' };
  const sound = gzipSync(LARGE, { level: 0 });
  const damaged = Buffer.from(sound).fill(0, 1000, 1100);
  origin.fault = inTurn(reply({ headers, body: damaged }), reply({ headers, body: sound }));
  await t.rejects(read(origin.put('a', '')), { code: 'origin_failed', message: 'damaged' });
});

t.test('a whole file with no length, whose end shows that it was another', async (t) => {
  const { origin, bundle } = await startStage(t);
  const { url } = await bundle({
    format: 'tar',
    entries: [origin.put('a', LARGE, { etag: ETAG })],
  });
  origin.fault = () => reply({ body: Buffer.from('<h1>Back soon</h1>'), framing: 'chunked' });
  t.match(await fetchPart(url), { status: 409 }, 'a short one is seen before a byte leaves');
  origin.fault = undefined;
  t.ok((await fetchPart(url)).isWhole);

  origin.fault = () => reply({ body: LARGE.subarray(100), framing: 'chunked' });
  const broken = await fetchPart(url);
  t.notOk(broken.isWhole);
  origin.fault = undefined;
  const resumed = await fetchPart(url, { range: `bytes=${broken.bytes.length}-` });
  t.equal(resumed.status, 409, 'a long one ends the link');
});

/** Each turns the true answer into one whose head or length gives it away. */
const LIES = {
  status: (answer, random) => ({ ...answer, status: random.pick([200, 203, 204, 206, 304, 416]) }),
  'status and no range': ({ body }) => ({ body }),
  range(answer, random, file) {
    const start = random.int(0, file.length - 1);
    const other = truth(file, { range: `bytes=${start}-${random.int(start, file.length - 1)}` });
    return random.pick([other, { ...other, body: answer.body }, { ...other, status: 200 }]);
  },
  size: (answer, random) =>
    withHeaders(answer, {
      'content-range': answer.headers['content-range']?.replace(/\d+$/, random.pick(['*', 7, 1e7])),
    }),
  length(answer, random, file) {
    const padded = Buffer.concat([random.bytes(random.int(1, 99)), answer.body]);
    return {
      ...answer,
      body: random.pick([file, padded, answer.body.subarray(random.int(1, 99))]),
    };
  },
  framing: (answer, random) =>
    withHeaders(answer, {
      'content-length': random.pick([answer.body.length + 5, answer.body.length >> 1, [1, 2]]),
    }),
  coding: (answer, random) =>
    random.pick([
      { ...answer, body: gzipSync(answer.body) },
      withHeaders(answer, { 'content-encoding': 'gzip' }),
      withHeaders({ ...answer, body: gzipSync(answer.body) }, { 'content-encoding': 'gzip' }),
      withHeaders(
        { ...answer, body: gzipSync(answer.body), framing: 'chunked' },
        { 'transfer-encoding': 'gzip, chunked' },
      ),
    ]),
  validator: (answer, random) =>
    withHeaders(
      { ...answer, body: Buffer.from(answer.body).reverse() },
      { etag: random.pick(['"v2"', `W/${ETAG}`, [ETAG, '"v2"'], undefined]) },
    ),
};

t.test('under one random lie, each download is right or visibly failed', async (t) => {
  const { origin, bundle, idle } = await startStage(t);
  const scripts = new Map();
  origin.fault = (request) => scripts.get(request.path)?.(request);
  const archives = new Map();
  const outcomes = { whole: 0, failed: 0, wrong: [] };

  async function download(number) {
    const random = seeded(`lie ${number}`);
    const file = LARGE.subarray(0, random.pick([3000, 3000, 3000, 200_000, 1_200_000]));
    const path = `${number}.jpg`;
    const entries = [{ name: 'a.jpg', url: origin.put(path, file, { etag: ETAG }) }];
    const options = random.pick([
      {},
      { bufferPerEntry: false },
      { format: 'tar' },
      { format: 'tar' },
    ]);
    const manifest = { format: 'zip', ...options, entries };
    // Another link gives the right bytes, so that this one has learned nothing from them.
    const key = JSON.stringify([file.length, options]);
    if (!archives.has(key))
      archives.set(
        key,
        bundle(manifest)
          .then(({ url }) => fetch(url))
          .then(bytesOf),
      );
    const right = await archives.get(key);
    const link = await bundle(manifest);

    const kind = random.pick(Object.keys(LIES));
    const framing = random.pick(['length', 'length', 'chunked', 'close']);
    let lies = random.pick([1, 1, 2]);
    scripts.set(path, ({ headers }) => {
      const answer = { ...truth(file, headers), framing };
      return lies-- > 0 && reply({ framing, ...LIES[kind](answer, random, file) });
    });
    let held = right.subarray(0, random.chance(0.6) ? random.int(600, file.length) : 0);
    for (let tries = 0; tries < 3; tries++) {
      const range = held.length > 0 ? { range: `bytes=${held.length}-` } : {};
      const { status, bytes, isWhole } = await fetchPart(link.url, range);
      held = status === 200 ? bytes : Buffer.concat([held, bytes]);
      if (!isWhole) continue;
      if (held.equals(right)) outcomes.whole++;
      else outcomes.wrong.push(`${number}: ${kind}, ${framing}, ${manifest.format}`);
      return;
    }
    outcomes.failed++;
  }

  const numbers = Array(150).keys();
  const client = async () => {
    for (const number of numbers) await download(number);
  };
  await Promise.all(Array.from({ length: 12 }, client));
  t.strictSame(outcomes.wrong, []);
  t.ok(outcomes.whole > 10 * outcomes.failed, JSON.stringify(outcomes));
  await idle();
});
