import { crc32 } from 'node:zlib';
import t from 'tap';
import { digestOf } from '#support/checkers.js';
import { tempFolder } from '#support/folders.js';
import { needs } from '#support/programs.js';
import { startS3 } from '#support/s3.js';
import { entriesOf, textsOf } from '#support/stage.js';
import { startRig } from './rig.js';

const jsonOf =
  (headers, value, status = 200) =>
  (_request, response) =>
    response
      .writeHead(status, headers)
      .end(typeof value === 'string' ? value : JSON.stringify(value));

t.test("Esri/zipstream's JSON", needs('nginx', 'minio'), async (t) => {
  const objects = { 'a%20+?.txt': 'alpha', 'b.txt': 'beta' };
  Object.assign(process.env, (await startS3(t, { media: objects })).env);
  const { application, get, logOf } = await startRig(t, { s3Buckets: 'media' });
  const entry = (name, key = 'b.txt', more = {}) => ({
    archive_name: name,
    source: `s3://media/${key}`,
    length: objects[key].length,
    crc: crc32(objects[key]),
    last_modified: '2020-04-24T19:12:24.268+02:00',
    unknown: true,
    ...more,
  });
  const marked = { 'X-Zip-Stream': '', 'Set-Cookie': 'a=1', ETag: '"own"' };
  const list = (entries, status) =>
    jsonOf(marked, { filename: 'Größe.zip', entries, more: 1 }, status);
  const entries = [entry('b'), entry('😀'), entry('Z', 'a%20+?.txt'), entry('\uff21')];

  const { status, headers, body } = await get(list(entries, 404));
  t.equal(status, 200);
  t.equal(application.requests[0].headers['x-via-zip-stream'], 'true');
  t.strictSame(Object.entries(await textsOf(body)), [
    ['Z', 'alpha'],
    ['b', 'beta'],
    ['\uff21', 'beta'],
    ['😀', 'beta'],
  ]);
  t.strictSame((await entriesOf(body)).b.mtime, new Date('2020-04-24T17:12:24Z'));
  t.has(headers, {
    'content-length': `${body.length}`,
    'accept-ranges': 'bytes',
    'set-cookie': undefined,
  });
  t.match(headers['content-disposition'], "filename*=UTF-8''Gr%C3%B6%C3%9Fe.zip");
  t.not(headers.etag, '"own"');

  const asked = { range: 'bytes=60-', 'if-range': headers.etag, 'x-via-zip-stream': 'secret' };
  t.strictSame((await get(list(entries), { headers: asked })).body, body.subarray(60));
  t.equal(application.requests.at(-1).headers['x-via-zip-stream'], 'secret');
  t.strictSame(await textsOf((await get(list([]))).body), {});

  for (const [handler, cause] of [
    [jsonOf(marked, '{"filename":'), /JSON/],
    [list([entry('z'), entry('a', 'b.txt', { crc: undefined })]), /entry 2: crc/],
    [list([entry('z'), entry('a', 'b.txt', { length: 9 })]), /entry 2: .*size_mismatch/],
    [list([entry('../a')]), /entry 1: .*"\.\."/],
    [list([entry('a', 'b.txt', { source: 's3://other/b.txt' })]), /source_not_allowed/],
    [list([entry('a', 'b.txt', { source: `${application.url}/a` })]), /entry 1: source/],
  ]) {
    const reply = await get(handler);
    t.equal(reply.status, 502);
    t.match((await logOf(reply)).detail, cause);
  }
});

t.test('a manifest', needs('nginx'), async (t) => {
  const root = tempFolder(t, { 'docs/a.txt': 'alpha '.repeat(1000) });
  const { get, gateway, logOf } = await startRig(t, { root, maxManifestSize: 1000 });
  const marked = { 'X-Zipspout': 'manifest', 'Set-Cookie': 'a=1' };
  const entries = ['docs', { name: 'b.txt', text: 'beta' }];
  const handler = jsonOf(marked, { filename: 'docs.zip', reference: 'order 7', entries });

  const { headers, body } = await get(handler);
  t.has(await textsOf(body), { 'docs/a.txt': 'alpha '.repeat(1000), 'b.txt': 'beta' });
  t.ok(body.length < 1000, 'it is compressed');
  t.has(headers, {
    'content-disposition': 'attachment; filename=docs.zip',
    'set-cookie': ['a=1'],
    'x-zipspout': undefined,
  });
  t.has((await gateway.api.downloads())[0], { outcome: 'completed', reference: 'order 7' });
  const rest = await get(handler, { headers: { range: 'bytes=70-', 'if-range': headers.etag } });
  t.has(rest, { status: 206, body: body.subarray(70) });

  const failed = await get(jsonOf(marked, { reference: 'order 8', entries: ['gone'] }));
  t.has(await logOf(failed), { outcome: 'failed', reference: 'order 8' });

  for (const [manifest, cause] of [
    [['docs', '../etc'], /entry 2: .*source_not_allowed/],
    [{ entries, expiresIn: 5 }, /expiresIn|bundle/],
    [[{ name: 'a', text: 'a'.repeat(1000) }], /ZIPSPOUT_MAX_MANIFEST_SIZE/],
  ]) {
    const reply = await get(jsonOf(marked, manifest), { headers: { accept: 'text/html' } });
    t.match(reply, { status: 502, headers: { 'content-type': /^text\/html/ } });
    t.match((await logOf(reply)).detail, cause);
  }
});

t.test('a manifest with checksums resumes', needs('nginx'), async (t) => {
  const { get } = await startRig(t, { root: tempFolder(t, { 'a.txt': 'alpha' }) });
  const handler = jsonOf({ 'X-Zipspout': 'manifest' }, { checksums: 'md5', entries: ['a.txt'] });
  const { headers, body } = await get(handler);
  t.equal((await textsOf(body)).MD5SUMS, `${digestOf('md5', 'alpha')}  a.txt\n`);
  const rest = await get(handler, { headers: { range: 'bytes=90-', 'if-range': headers.etag } });
  t.strictSame([rest.status, rest.body], [206, body.subarray(90)]);
});
