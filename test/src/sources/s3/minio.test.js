// What needs no fault, against a real store that checks every signature.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import t from 'tap';
import { createArchiver } from '#src/library/index.js';
import { ConnectionPool } from '#src/sources/fetch/pool/pool.js';
import { S3Storage } from '#src/sources/s3/storage.js';
import { zipspout } from '#support/command.js';
import { tempFolder } from '#support/folders.js';
import { assertWeRead } from '#support/own-readers.js';
import { seeded } from '#support/random.js';
import { startS3 } from '#support/s3.js';
import { bytesOf } from '#support/server.js';
import { startStage, textsOf } from '#support/stage.js';
import { listOf, send, startApplication, startGateway } from '../../../routes/gateway/rig.js';
import { startSources } from '../fetch/fixture.js';

// Of one length, so that no check of a size tells them apart.
const TWINS = { 'd/report': 'plain', 'd/report ': 'space', 'd/report\u00a0': 'nbsp!' };
const s3 = await startS3(t, { media: TWINS, versioned: {} });
const ENV = { ...process.env, ...s3.env };
t.beforeEach(() => {
  process.env = { ...ENV };
});
const startService = (t, settings) => startStage(t, { s3Buckets: 'media,versioned', ...settings });
const startReader = (t) => startSources(t, { s3Buckets: ['media'] });

t.test('a key that ends in white space is not its neighbour', async (t) => {
  const entries = Object.keys(TWINS).map((key, n) => ({ name: `${n}`, url: `s3://media/${key}` }));
  const expected = { 0: 'plain', 1: 'space', 2: 'nbsp!' };
  const { texts, bundle } = await startService(t);
  const fetched = async (url) => textsOf(await bytesOf(await fetch(url)));

  t.strictSame(await texts(entries), expected, 'a manifest');
  t.strictSame(Object.values(await texts([' s3://media/d/report '])), ['space'], 'a bare URL');
  t.strictSame(await fetched((await bundle(entries)).url), expected, 'a link');
  t.strictSame(Object.values(await texts(['s3://media/d/'])), Object.values(TWINS), 'a folder');

  const archiver = createArchiver({ s3Buckets: ['media'] });
  t.teardown(() => archiver.close());
  const stream = (await archiver.plan({ entries })).stream();
  t.strictSame(await textsOf(Buffer.concat(await stream.toArray())), expected, 'the library');

  const line = ['pack', '-m', '-', '-o', '-', '--s3-buckets', 'media'];
  const { bytes } = await zipspout(line, { input: JSON.stringify({ entries }) });
  t.strictSame(await textsOf(bytes), expected, 'the command');

  const application = await startApplication(t);
  const settings = { s3Buckets: 'media', locations: ['/s3/=s3://media/'] };
  const gateway = await startGateway(t, application, settings);
  const lines = Object.keys(TWINS).map((key, n) => `- 5 /s3/${encodeURI(key)} ${n}`);
  application.routes['/mod-zip'] = listOf(lines.join('\n'));
  const esri = entries.map(({ name, url }) => ({
    archive_name: name,
    source: url,
    length: 5,
    crc: crc32(expected[name]),
    last_modified: '2020-04-24T19:12:24Z',
  }));
  application.routes['/esri'] = (_request, response) =>
    response
      .writeHead(200, { 'X-Zip-Stream': '' })
      .end(JSON.stringify({ filename: 'a.zip', entries: esri }));
  for (const path of ['/mod-zip', '/esri']) {
    t.strictSame(await textsOf((await send(gateway.url, { path })).body), expected, path);
  }
});

t.test('every character of a key is signed and sent as it is', async (t) => {
  const ascii = Array.from({ length: 127 }, (_, n) => String.fromCharCode(n + 1));
  const marks = [...ascii.filter((char) => !/[\da-z/]/i.test(char)), 'é', 'e\u0301', '🙂', '%2F'];
  const objects = Object.fromEntries(marks.map((mark, n) => [`marks/${mark}x${mark}`, `${n}`]));
  await s3.putAll('media', objects);
  const { read, sources, controller } = startReader(t);
  const found = {};
  for await (const { location } of sources.list(
    sources.locate('s3://media/marks/'),
    controller.signal,
  )) {
    found[location.key] = String(await read(`s3://media/${location.key}`));
  }
  t.strictSame(found, objects);
});

t.test('a version outlives an overwrite and a deletion', async (t) => {
  const VersioningConfiguration = { Status: 'Enabled' };
  await s3.put('versioned', 'a', 'before versions');
  await s3.sdk.putBucketVersioning({ Bucket: 'versioned', VersioningConfiguration });
  const { VersionId } = await s3.put('versioned', 'a', 'old');
  const { texts, bundle, refusal } = await startService(t);
  const url = 's3://versioned/a';
  const [pinned, latest] = [await bundle([{ url, versionId: VersionId }]), await bundle([url])];
  await s3.put('versioned', 'a', 'new');
  t.strictSame(await texts([url]), { a: 'new' });
  t.match(await (await fetch(latest.url)).json(), { code: 'source_changed' });
  await s3.remove('versioned', 'a');
  t.strictSame(await textsOf(await bytesOf(await fetch(pinned.url))), { a: 'old' });
  t.strictSame(await texts([{ url, versionId: 'null' }]), { a: 'before versions' });
  t.match(await refusal([url]), { code: 'source_not_found' });
  t.match(await refusal([{ url: 's3://versioned/', versionId: 'v' }]), {
    code: 'invalid_manifest',
  });
});

t.test('a multipart object, whose checksum is one of checksums', async (t) => {
  const content = seeded('parts').bytes((5 << 20) + 1000);
  const object = { Bucket: 'media', Key: 'parts/film.mp4' };
  const sum = { ChecksumAlgorithm: 'CRC32' };
  const { UploadId } = await s3.sdk.createMultipartUpload({ ...object, ...sum });
  const Parts = [];
  for (const Body of [content.subarray(0, 5 << 20), content.subarray(5 << 20)]) {
    const PartNumber = Parts.length + 1;
    const part = await s3.sdk.uploadPart({ ...object, ...sum, UploadId, PartNumber, Body });
    Parts.push({ PartNumber, ETag: part.ETag, ChecksumCRC32: part.ChecksumCRC32 });
  }
  await s3.sdk.completeMultipartUpload({ ...object, UploadId, MultipartUpload: { Parts } });
  const { url } = await (await startService(t)).bundle(['s3://media/parts/']);
  const range = async (bytes) =>
    bytesOf(await fetch(url, { headers: { range: `bytes=${bytes}` } }));
  const [end, start] = [await range('5243000-'), await range('0-5242999')];
  await assertWeRead(t, Buffer.concat([start, end]), { 'parts/film.mp4': content });
});

t.test("an object's CRC-32 is taken from the store, for a range too", async (t) => {
  const content = seeded('sum').bytes(16 << 20);
  await s3.put('media', 'summed', content, { ChecksumAlgorithm: 'CRC32' });
  const { open } = startReader(t);
  for (const range of [undefined, { start: 1, end: content.length }]) {
    t.equal(await (await open('s3://media/summed', { range })).checksum?.(), crc32(content));
  }
});

t.test('a presigned URL is read, and resumed, as any other', async (t) => {
  const content = seeded('presigned').bytes(100_000);
  await s3.put('media', 'signed +ü.bin', content);
  const url = await s3.presign('media', 'signed +ü.bin', 600);
  const { bundle, refusal } = await startService(t, { allowUrls: s3.endpoint });
  const link = await bundle([url]);
  t.match(link.warnings, [{ code: 'url_expires' }]);
  const range = async (bytes) =>
    bytesOf(await fetch(link.url, { headers: { range: `bytes=${bytes}` } }));
  const zip = Buffer.concat([await range('0-49999'), await range('50000-')]);
  await assertWeRead(t, zip, { 'signed +ü.bin': content });
  t.match(await refusal([url.replace('Expires=600', 'Expires=601')]), { detail: /403/ });
});

t.test('a wrong secret is refused by name', async (t) => {
  process.env.AWS_SECRET_ACCESS_KEY = 'wrong';
  await t.rejects(startReader(t).read('s3://media/d/report'), /403 SignatureDoesNotMatch/);
});

t.test('a role is assumed, and its token is signed', async (t) => {
  const config = join(tempFolder(t), 'config');
  const lines = [
    ...['[default]', 'role_arn=arn:aws:iam::123456789012:role/reader', 'source_profile=keys'],
    ...['[profile keys]', `aws_access_key_id=${ENV.AWS_ACCESS_KEY_ID}`],
    `aws_secret_access_key=${ENV.AWS_SECRET_ACCESS_KEY}`,
  ];
  writeFileSync(config, lines.join('\n'));
  const { AWS_ACCESS_KEY_ID: _id, AWS_SECRET_ACCESS_KEY: _secret, ...keyless } = ENV;
  process.env = { ...keyless, AWS_CONFIG_FILE: config };
  t.equal(String(await startReader(t).read('s3://media/d/report')), 'plain');
});

t.test('a clock that is a day wrong is corrected once', async (t) => {
  const { read, retries } = startReader(t);
  t.equal(String(await read('s3://media/d/report')), 'plain');
  const { now } = Date;
  t.teardown(() => Object.assign(Date, { now }));
  Date.now = () => now() + 86_400_000;
  for (const [key, text] of Object.entries(TWINS))
    t.equal(String(await read(`s3://media/${key}`)), text);
  t.equal(retries(), 1);
});

t.test('a store in another region says so', async (t) => {
  const far = await startS3(t, { media: { 'd/a': 'far' } }, { region: 'eu-north-1' });
  Object.assign(process.env, far.env);
  t.strictSame(await (await startService(t)).texts(['s3://media/d/a']), { a: 'far' });
  t.strictSame(await (await startService(t)).texts(['s3://media/d/']), { 'd/a': 'far' });
});

t.test("a request's body and its headers are signed too", async (t) => {
  const pool = new ConnectionPool({ timeoutMs: 60_000 });
  t.teardown(() => pool.close());
  const bucket = new S3Storage(undefined, { write: ['media/'] }, { pool }).bucketOf(
    { bucket: 'media', key: 'put' },
    'write',
  );
  const headers = { 'content-type': 'text/plain', 'x-amz-meta-note': 'two  spaces' };
  await bucket.request({ method: 'PUT', key: 'put', headers, body: 'written' });
  t.equal(String(await s3.get('media', 'put')), 'written');
});
