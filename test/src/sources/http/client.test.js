import { inspect } from 'node:util';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import t from 'tap';
import { lastSegment } from '#src/sources/remote/remote-sources.js';
import { makeCertificate } from '#support/certificate.js';
import { LAST_MODIFIED, startOrigin } from '#support/origin.js';
import { needs } from '#support/programs.js';
import { until } from '#support/waiting.js';
import { DATA, inTurn, sent, startHttp, startSources, UNVERSIONED } from '../fetch/fixture.js';

const MTIME = Date.parse(LAST_MODIFIED) / 1000;
const redirect = (location, status = 302) => ({ status, headers: { location } });

t.test('a file comes with its facts, over one kept connection', async (t) => {
  const { origin, url, open, read, describe, listeners } = await startHttp(t, { etag: '"v1"' });
  const facts = { size: DATA.length, mtime: MTIME, version: '"v1"' };
  t.strictSame(await describe(url), { ...facts, filename: 'file' });
  t.equal(origin.bytesSent, 1);
  for (let i = 0; i < 20; i++) t.ok(DATA.equals(await read(url, facts)));
  t.ok(origin.connections <= 2, `${origin.connections} connections`);
  t.equal(listeners(), 0);
  t.has(await open(url, { range: { start: 5, end: 6 } }), facts);
  t.same(new Set(origin.requests.map(({ method }) => method)), new Set(['GET']));
});

t.test('empty files, and origins without ranges or lengths', async (t) => {
  const { origin, read, describe } = await startHttp(t);
  for (const options of [{}, { ranges: false }, { ranges: false, length: false }, UNVERSIONED]) {
    const empty = origin.put('empty', '', options);
    const full = origin.put('full', DATA, options);
    const sizes = [(await describe(empty)).size, (await describe(full)).size];
    t.strictSame(sizes, options.length === false ? [undefined, undefined] : [0, DATA.length]);
    t.equal((await read(empty, { size: 0 })).length, 0);
    for (const [start, end] of [
      [0, 1],
      [70_000, 300_001],
      [599_999, 600_000],
    ]) {
      t.ok(DATA.subarray(start, end).equals(await read(full, { range: { start, end } })));
    }
  }
});

t.test('a version is only what proves the bytes', async (t) => {
  const { origin, describe } = await startHttp(t);
  const version = async (options) => (await describe(origin.put('v', 'x', options))).version;
  t.equal(await version({ etag: false }), LAST_MODIFIED);
  t.equal(await version({ etag: 'W/"a"' }), `W/"a" ${LAST_MODIFIED}`);
  t.equal(await version({ etag: 'W/"a"', lastModified: false }), undefined);
  t.equal(await version({ etag: false, headers: { date: LAST_MODIFIED } }), undefined);
  t.equal(await version({ etag: false, lastModified: '0' }), undefined);
  for (const lastModified of ['Tue Mar  5 10:20:30 2024', 'Tuesday, 05-Mar-24 10:20:30 GMT']) {
    t.equal((await describe(origin.put('v', 'x', { lastModified }))).mtime, MTIME);
  }
});

t.test('stated sizes and pinned versions are verified', async (t) => {
  for (const length of [true, false]) {
    const { url, read } = await startHttp(t, { length, ranges: length, etag: '"v1"' });
    for (const size of [0, DATA.length - 1, DATA.length + 1]) {
      await t.rejects(read(url, { size }), { code: 'size_mismatch', message: `${size} bytes` });
      await t.rejects(read(url, { size, version: '"v1"' }), { code: 'source_changed' });
    }
    await t.rejects(read(url, { version: '"v0"' }), { code: 'source_changed' });
    const range = { start: DATA.length + 5, end: DATA.length + 9 };
    await t.rejects(read(url, { range }), { code: 'size_mismatch' });
  }
});

t.test('what is not a file fails at once, and its error holds no secret', async (t) => {
  const { origin, open, retries } = await startHttp(t);
  const url = `${origin.url.replace('//', '//user:hush@')}/hush?signature=hush`;
  const codes = { 404: 'source_not_found', 410: 'source_not_found', 412: 'source_changed' };
  for (const status of [202, 204, 206, 302, 304, 400, 401, 403, 404, 410, 412, 416]) {
    origin.fault = () => ({ status });
    const error = await open(url, { headers: { 'x-key': 'hush' } }).catch((error) => error);
    t.equal(error.code, codes[status] ?? 'origin_failed', `status ${status}`);
    t.match(error.message, origin.url);
    t.notMatch(inspect(error, { depth: 9, showHidden: true }), 'hush');
  }
  t.equal(retries(), 0);
});

t.test('the path and query are sent as given', async (t) => {
  const { origin, read } = await startHttp(t, { fault: () => ({ body: Buffer.from('x') }) });
  const signed = "/a%2fb/%7E/./c//d|{e}?x=%2B+'&y=%zz&z=a%3d";
  for (const target of [signed, '/a b/ü?q=ä ö#part', '?only', '']) await read(origin.url + target);
  t.same(
    origin.requests.map(({ url }) => url),
    [signed, '/a%20b/%C3%BC?q=%C3%A4%20%C3%B6', '/?only', '/'],
  );
});

t.test('headers and userinfo', async (t) => {
  const { origin, url, read, sources } = await startHttp(t);
  const headers = {
    'X-Key': ' k ',
    Connection: 'close',
    'If-None-Match': '*',
    'Accept-Encoding': 'br',
  };
  await read(url.replace('//', '//me:p%40ss@'), { headers });
  const seen = origin.requests[0].headers;
  const authorization = `Basic ${btoa('me:p@ss')}`;
  t.has(seen, {
    'x-key': 'k',
    connection: 'keep-alive',
    'accept-encoding': 'identity',
    authorization,
  });
  t.notOk(seen['if-none-match']);
  for (const bad of [
    { a: 'b\r\nc: d' },
    { 'a b': 'c' },
    { a: '請' },
    { Range: 'bytes=1-' },
    { Host: 'b' },
  ]) {
    t.throws(() => sources.locate(url, bad), { code: 'invalid_manifest', message: 'header' });
  }
  for (const bad of [
    '',
    'file:///a',
    'http:/a',
    'http://',
    `${url}\nb`,
    'http://a\\@b/',
    's3://',
  ]) {
    t.throws(() => sources.locate(bad), { code: 'invalid_manifest', message: 'URL' });
  }
});

t.test('redirects', async (t) => {
  const home = await startOrigin(t);
  const away = await startOrigin(t, { 'ü b': DATA });
  const { read } = startSources(t, { allowUrls: [home.url, away.url] });
  const rawUtf8 = Buffer.from(`${away.url}/ü b?s='`).toString('latin1');
  const routes = { 'd/a': redirect('b', 301), 'd/b': redirect('/c', 307), c: redirect(rawUtf8) };
  home.fault = ({ path }) => routes[path];
  const url = `${home.url.replace('//', '//me:pw@')}/d/a`;
  t.ok(DATA.equals(await read(url, { headers: { 'x-key': 'k' } })));
  t.same(sent(home, 'x-key'), ['k', 'k', 'k']);
  t.same(sent(home, 'authorization'), Array(3).fill(`Basic ${btoa('me:pw')}`));
  t.strictSame([...sent(away, 'x-key'), ...sent(away, 'authorization')], [undefined, undefined]);
  t.equal(away.requests[0].url, "/%C3%BC%20b?s='");

  home.fault = () => redirect('/again');
  await t.rejects(read(url), { code: 'origin_failed', message: 'more than 10 times' });
  home.fault = () => redirect('ftp://127.0.0.1/a');
  await t.rejects(read(url), { code: 'origin_failed', message: 'not an HTTP URL' });
});

t.test('a content coding is undone', async (t) => {
  const { origin, read, describe } = await startHttp(t);
  const put = (name, body, coding, headers) =>
    origin.put(name, body, { headers: { 'content-encoding': coding, ...headers } });
  const gzipped = gzipSync(DATA);
  const range = { start: 100_000, end: 400_000 };
  for (const [coding, body] of [
    ['gzip', gzipped],
    ['deflate', deflateSync(DATA)],
    ['deflate', deflateRawSync(DATA)],
    ['br', brotliCompressSync(DATA)],
    ['deflate, X-GZIP', gzipSync(deflateSync(DATA))],
  ]) {
    const url = put('coded', body, coding);
    t.equal((await describe(url)).size, undefined, coding);
    t.ok(DATA.equals(await read(url)));
    t.ok(DATA.subarray(range.start, range.end).equals(await read(url, { range })));
    const short = put('short', body.subarray(0, -9), coding);
    await t.rejects(read(short), { code: 'origin_failed', message: 'cut short' });
  }
  t.ok(DATA.equals(await read(put('junk', DATA, 'UTF-8'))));
  t.ok(gzipped.equals(await read(put('a.tar.gz', gzipped, 'gzip'))));
  const named = { 'content-disposition': 'attachment; filename="a.tgz"' };
  t.ok(gzipped.equals(await read(put('download', gzipped, 'gzip', named))));
  await t.rejects(read(put('z', DATA, 'zstd')), { code: 'origin_failed', message: 'zstd' });

  origin.fault = inTurn({ cutAfter: 300_000 });
  t.ok(DATA.equals(await read(put('cut', gzipped, 'gzip'))));
});

t.test('many fetches wait for the origin together', async (t) => {
  const fault = () => until('all have arrived', () => origin.requests.length === 64).then(() => {});
  const { origin, read, listeners } = await startHttp(t, { fault });
  const warnings = [];
  process.on('warning', (warning) => warnings.push(warning));
  const names = Array.from({ length: 64 }, (_, i) => `file ${i}`);
  const bodies = await Promise.all(names.map((name) => read(origin.put(name, name))));
  t.same(bodies.map(String), names);
  t.same([warnings, listeners()], [[], 0]);
});

t.test('HTTPS', needs('openssl'), async (t) => {
  const { key, cert } = await makeCertificate(t);
  const fault = inTurn({ cutAfter: 100_000 });
  const { origin, url, read } = await startHttp(t, { tls: { key, cert }, fault }, { ca: cert });
  t.ok(DATA.equals(await read(url)));
  const wary = startSources(t, { allowUrls: [origin.url] });
  await t.rejects(wary.read(url), { code: 'origin_failed', message: 'certificate' });
  t.equal(wary.retries(), 0);
});

t.test('the default name', async (t) => {
  const http = (path) => lastSegment({ kind: 'http', url: `https://example.com${path}` });
  t.same(['/a/b%20%C3%BC+.txt?x=/y', '/100%.txt', '/%E4', '/a/b/', '/', '?a'].map(http), [
    'b ü+.txt',
    '100%.txt',
    '%E4',
    'b',
    '',
    '',
  ]);
  const s3 = (key) => lastSegment({ kind: 's3', bucket: 'b', key });
  t.same(['a/b%20?.txt', 'a/b/', ''].map(s3), ['b%20?.txt', 'b', '']);
});

t.test("the origin's name for a file", async (t) => {
  const { origin, describe } = await startHttp(t);
  const nameBy = async (value) => {
    // Node re-encodes a Content-Disposition that follows the Content-Length.
    const headers = { 'content-disposition': value, 'content-length': 1 };
    return (await describe(origin.put('get', 'x', { headers, length: false }))).filename;
  };
  for (const [value, name] of [
    [`attachment; filename="a.txt"; filename*=UTF-8''%E8%AB%8B.txt`, '請.txt'],
    [Buffer.from('attachment; filename="請.txt"').toString('latin1'), '請.txt'],
    ['inline; filename="men\xfc.txt"', 'menü.txt'],
    ['filename=bare.txt', 'bare.txt'],
    ['attachment; filename="../../etc/passwd"', 'passwd'],
    ['attachment', 'get'],
  ]) {
    t.equal(await nameBy(value), name);
  }
  origin.fault = ({ path }) => path === 'short' && redirect('/file?x=1');
  t.equal((await describe(`${origin.url}/short`)).filename, 'file');
});
