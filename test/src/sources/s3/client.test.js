import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { startOrigin } from '#support/origin.js';
import { s3Env, startS3 } from '#support/s3.js';
import { refusal, xml } from '#support/s3-mock.js';
import { until } from '#support/waiting.js';
import { collect, DATA, inTurn, OTHER_DATA, sent, startSources } from '../fetch/fixture.js';

const ODD_NAMES = ['a b', 'a+b', 'a%20b', '100%', 'why?', '#1', '請求書', "&<'>", 'ends '];
const s3 = await startS3(t, { media: { file: DATA, empty: '' }, closed: { file: 'x' } });
const warnings = [];
process.on('warning', (warning) => warnings.push(warning.message));

/** The SDK reads its settings when it is first used. An undefined one is removed. */
function startWith(t, env, options) {
  for (const [name, value] of Object.entries(env)) {
    if (value === undefined) delete process.env[name];
    else process.env[name] = value;
  }
  const started = startSources(t, { s3Buckets: ['media', 'absent'], ...options });
  const { sources, controller } = started;
  const list = async (url) => {
    const objects = [];
    for await (const object of sources.list(sources.locate(url), controller.signal))
      objects.push(object);
    return objects;
  };
  return { ...started, list };
}

/** The mock origin as a store, for the faults that MinIO does not make. */
async function startFaulty(t, fault, options) {
  const origin = await startOrigin(t, { 'media/file': DATA }, { fault });
  return { origin, ...startWith(t, s3Env(origin.url), options) };
}

t.test('objects, ranges and pins', async (t) => {
  const { read, describe, listeners } = startWith(t, s3.env);
  const facts = await describe('s3://media/file');
  t.match(facts, { size: DATA.length, mtime: Number, version: /^"\w+"$/ });
  t.ok(DATA.equals(await read('s3://media/file', facts)));
  const range = { start: 7, end: 300_000 };
  t.ok(DATA.subarray(7, 300_000).equals(await read('s3://media/file', { ...facts, range })));
  t.equal((await describe('s3://media/empty')).size, 0);
  t.equal((await read('s3://media/empty')).length, 0);
  await t.rejects(read('s3://media/file', { version: '"old"' }), { code: 'source_changed' });
  await t.rejects(read('s3://media/file', { size: 1 }), { code: 'size_mismatch' });
  await t.rejects(read('s3://media/no'), {
    code: 'source_not_found',
    message: /media\/no.*NoSuchKey/,
  });
  await t.rejects(read('s3://absent/a'), { code: 'source_not_found', message: 'NoSuchBucket' });
  await t.rejects(read('s3://media'), { code: 'source_unsupported' });
  t.equal(listeners(), 0);
});

t.test('only listed buckets are read', async (t) => {
  const { sources, read, controller } = startWith(t, s3.env);
  const refused = { code: 'source_not_allowed', message: 'ZIPSPOUT_S3_BUCKETS' };
  await t.rejects(read('s3://closed/file'), refused);
  await t.rejects(read('s3://media/../closed/file'), refused);
  const stored = { kind: 's3', bucket: 'closed', key: '' };
  await t.rejects(collect(sources.list(stored, controller.signal)), refused);
  t.throws(() => sources.locate('s3://media/file', { a: 'b' }), { code: 'invalid_manifest' });
});

t.test('keys are literal, and an object is its stored bytes', async (t) => {
  const { read, list } = startWith(t, s3.env);
  for (const name of ODD_NAMES) await s3.put('media', `odd +%/${name}`, name);
  const objects = await list('s3://media/odd +%/');
  t.same(objects.map(({ name }) => name).sort(), ODD_NAMES.toSorted());
  for (const { name, location, size, version } of objects) {
    t.equal(String(await read(`s3://media/${location.key}`, { size, version })), name);
  }
  await s3.put('media', 'coded', gzipSync('text'), { ContentEncoding: 'gzip' });
  t.same(await read('s3://media/coded'), gzipSync('text'));
});

t.test('a listing has every page, and the folder markers', async (t) => {
  const { list } = startWith(t, s3.env);
  const names = ['', ...Array.from({ length: 1001 }, (_, i) => `${1000 + i}`), 'sub/'];
  await s3.putAll('media', Object.fromEntries(names.map((name) => [`many/${name}`, ''])));
  await s3.put('media', 'many-more', '');
  t.same(
    (await list('s3://media/many/')).map(({ name }) => name),
    names,
  );
  await t.rejects(list('s3://media/nothing/'), { code: 'source_not_found' });
});

t.test('a listing is retried, decoded, and never cut short in silence', async (t) => {
  const page = (fields) => xml(200, `<ListBucketResult>${fields}</ListBucketResult>`);
  const encoded = `<EncodingType>url</EncodingType>
    <Contents><Key>d/a+b%2B%01</Key><Size>3</Size><ETag>bare</ETag></Contents>`;
  const truncated = page(`${encoded}<IsTruncated>true</IsTruncated>`);
  const fault = inTurn(refusal(503, 'SlowDown'), page(encoded), truncated);
  const { list } = await startFaulty(t, fault);
  t.has(await list('s3://media/d/'), [{ name: 'a b+\x01', size: 3, version: '"bare"' }]);
  await t.rejects(list('s3://media/d/'), { code: 'origin_failed', message: 'before its end' });
});

t.test('faults are healed as for HTTP, and by us alone', async (t) => {
  const fault = inTurn(
    refusal(500, 'InternalError'),
    { reset: true },
    refusal(400, 'RequestTimeout'),
    {
      cutAfter: 1000,
    },
  );
  const { origin, read, retries } = await startFaulty(t, fault);
  t.ok(DATA.equals(await read('s3://media/file')));
  t.same([retries(), origin.requests.length], [4, 5]);
  t.equal(sent(origin, 'range')[4], 'bytes=1000-');
  t.match(sent(origin, 'if-match')[4], /^"\w+"$/);

  origin.fault = ({ headers }) =>
    headers.range ? { body: OTHER_DATA, etag: '"new"' } : { cutAfter: 9 };
  await t.rejects(read('s3://media/file'), { code: 'source_changed' });
  origin.fault = () => refusal(403, 'AccessDenied');
  const error = await read('s3://media/file').catch((error) => error);
  t.match(error, { code: 'origin_failed', message: '403 AccessDenied' });
  t.notMatch(inspect(error, { depth: 9 }), 'hush');
});

t.test('a silent store times out', async (t) => {
  const { origin, read, list } = await startFaulty(t, () => ({ stall: true }), { timeoutMs: 200 });
  await t.rejects(read('s3://media/file'), { code: 'origin_timeout' });
  await t.rejects(list('s3://media/d/'), { code: 'origin_timeout' });
  await until('no socket is held', () => origin.openSockets === 0);
});

t.test('60 stalled downloads block no other, and hold no socket once cancelled', async (t) => {
  const { origin, open, read } = await startFaulty(
    t,
    ({ count }) => count <= 60 && { stallAfter: 99 },
  );
  const cancel = new AbortController();
  await Promise.all(
    Array.from({ length: 60 }, () => open('s3://media/file', { signal: cancel.signal })),
  );
  t.ok(DATA.equals(await read('s3://media/file')));
  cancel.abort();
  await until('only the pooled socket is left', () => origin.openSockets <= 1);
  t.ok(DATA.equals(await read('s3://media/file')));
});

t.test('an endpoint with a host name gets path-style requests, in a default region', async (t) => {
  const origin = await startOrigin(t, { 'media/file': 'x' });
  const { read } = startWith(t, {
    ...s3Env(origin.url.replace('127.0.0.1', 'localhost')),
    AWS_REGION: undefined,
    AWS_DEFAULT_REGION: undefined,
  });
  t.equal(String(await read('s3://media/file')), 'x');
  t.match(sent(origin, 'authorization')[0], '/us-east-1/s3/');
});

t.test('the SDK has warned of nothing', async (t) => t.same(warnings, []));
