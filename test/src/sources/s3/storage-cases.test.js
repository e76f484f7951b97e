// What S3 and the stores that resemble it do, through the service.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { assertWeRead } from '#support/own-readers.js';
import { s3Env } from '#support/s3.js';
import { checksumHeaders, isListing, listing, refusal, xml } from '#support/s3-mock.js';
import { bytesOf } from '#support/server.js';
import { assertAborted, gate, startStage, textsOf } from '#support/stage.js';
import { DATA, OTHER_DATA, sent } from '../fetch/fixture.js';

const FOLDER = ['s3://media/d/'];
const OBJECTS = { 'd/a': 'first', 'd/b': 'second' };
const ENV = { ...process.env };

/** A service whose bucket `media` holds `objects`, in a mock that `store.fault` can script. */
async function startStore(t, objects, { env, ...settings } = {}) {
  const files = Object.entries(objects).map(([key, content]) => [`media/${key}`, content]);
  const store = await startOrigin(t, Object.fromEntries(files));
  const given = Object.entries({ ...ENV, ...s3Env(store.url), ...env });
  process.env = Object.fromEntries(given.filter(([, value]) => value !== undefined));
  return { store, ...(await startStage(t, { s3Buckets: 'media', ...settings })) };
}

t.test('a folder with a Glacier object is known when its link is made', async (t) => {
  const { store, post } = await startStore(t, OBJECTS);
  const page = listing(OBJECTS, { storageClasses: { 'd/b': 'GLACIER' } });
  let isRestored = false;
  store.fault = (request) => {
    if (isListing(request)) return page;
    return request.path === 'media/d/b' && !isRestored && refusal(403, 'InvalidObjectState');
  };
  t.match(await (await post('/v1/bundles', FOLDER)).json(), { detail: /d\/b.*restore it first/ });
  isRestored = true;
  t.equal((await post('/v1/bundles', FOLDER)).status, 201);
});

t.test('so is an archived Intelligent-Tiering object, which a listing does not mark', async (t) => {
  const objects = { ...OBJECTS, 'd/c': 'third' };
  const { store, bundle } = await startStore(t, objects);
  const storageClasses = { 'd/b': 'INTELLIGENT_TIERING', 'd/c': 'INTELLIGENT_TIERING' };
  let modified;
  store.fault = (request) => {
    if (isListing(request)) return listing(objects, { storageClasses, modified });
    return request.path === 'media/d/b' && refusal(403, 'InvalidObjectState');
  };
  const manifest = { onMissing: 'skip', measure: false, entries: FOLDER };
  const texts = await textsOf(await bytesOf(await fetch((await bundle(manifest)).url)));
  t.strictSame(Object.keys(texts), ['d/a', 'd/c', 'MISSING-FILES.txt']);
  t.match(texts['MISSING-FILES.txt'], 'd/b');

  modified = new Date();
  store.requests.length = 0;
  await bundle(manifest);
  t.equal(store.requests.length, 2, 'objects too young to be archived are not tried');
});

t.test('so is a folder that may be listed but not read', async (t) => {
  const { store, post } = await startStore(t, OBJECTS);
  store.fault = (request) => (isListing(request) ? listing(OBJECTS) : refusal(403, 'AccessDenied'));
  const manifest = { measure: false, entries: FOLDER };
  t.match(await (await post('/v1/bundles', manifest)).json(), {
    status: 502,
    detail: /AccessDenied/,
  });
});

t.test("a listing's second page is a 200 with no listing in it", async (t) => {
  const { store, names, refusal: problemOf } = await startStore(t, OBJECTS);
  const hollow = [
    '',
    '<html><body>Proxy</body></html>',
    '<Error><Code>X</Code></Error>',
    '<ListBucketResult/>',
  ];
  const script = (second) => (request) => {
    if (!isListing(request)) return undefined;
    return request.url.includes('token') ? second() : listing({ 'd/a': 'first' }, { next: 'n' });
  };
  for (const body of hollow) {
    const pages = [xml(200, body), listing({ 'd/b': 'second' })];
    store.fault = script(() => pages.shift());
    t.strictSame(await names(FOLDER), ['d/a', 'd/b'], body);
  }
  store.fault = script(() => xml(200, ''));
  t.match(await problemOf(FOLDER), { status: 502, detail: /without a listing; gave up/ });
});

t.test('a store that unzips a gzip-coded object unless the request accepts gzip', async (t) => {
  const stored = gzipSync(DATA);
  const { store, archive } = await startStore(t, { 'd/a': stored });
  store.fault = (request) => {
    if (isListing(request)) return listing({ 'd/a': stored });
    const acceptsGzip = request.headers['accept-encoding'] === 'gzip';
    return acceptsGzip
      ? { headers: { 'content-encoding': 'gzip' } }
      : { body: DATA, etag: 'W/"x"' };
  };
  await assertWeRead(t, await archive(FOLDER), { 'd/a': stored });
  t.notMatch(sent(store, 'authorization').join(), 'accept-encoding', 'it is not signed');
});

t.test('a proxy that compresses what it may is asked not to', async (t) => {
  const { store, archive } = await startStore(t, { a: DATA });
  const coded = { body: gzipSync(DATA), etag: 'W/"x"', headers: { 'content-encoding': 'gzip' } };
  store.fault = ({ headers }) => headers['accept-encoding'] === 'gzip' && coded;
  await assertWeRead(t, await archive(['s3://media/a']), { a: DATA });
});

t.test('credentials are refreshed after ExpiredToken, and a failed provider', async (t) => {
  const file = join(tempFolder(t), 'credentials');
  const write = (id) =>
    writeFileSync(file, `[default]\naws_access_key_id=${id}\naws_secret_access_key=secret\n`);
  const keyless = { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };
  write('OLD');
  const env = { ...keyless, AWS_SHARED_CREDENTIALS_FILE: file };
  const rotated = await startStore(t, { a: 'whole' }, { env });
  rotated.store.fault = ({ headers }) => {
    write('NEW');
    return headers.authorization.includes('OLD') && refusal(400, 'ExpiredToken');
  };
  t.strictSame(await rotated.texts(['s3://media/a']), { a: 'whole' });
  t.equal(rotated.store.requests.length, 2);

  // The SDK's provider for containers, which is asked again after it has failed.
  const provider = await startOrigin(t, {
    role: JSON.stringify({
      AccessKeyId: 'ROLE',
      SecretAccessKey: 's',
      Token: 't',
      Expiration: '2999-01-01T00:00:00Z',
    }),
  });
  const role = { ...keyless, AWS_CONTAINER_CREDENTIALS_FULL_URI: `${provider.url}/role` };
  const { store, texts, metric } = await startStore(t, { a: 'whole' }, { env: role });
  provider.fault = async () =>
    (await metric('zipspout_origin_retries_total')) === 0 && { status: 500 };
  t.strictSame(await texts(['s3://media/a']), { a: 'whole' });
  t.match(sent(store, 'authorization'), [/ROLE/]);
});

t.test("a bucket's region is remembered", async (t) => {
  const names = Array.from({ length: 40 }, (_, n) => `${n}`);
  const { store, texts } = await startStore(t, Object.fromEntries(names.map((n) => [n, n])));
  const isRight = ({ headers }) => headers.authorization.includes('/eu-west-2/');
  const moved = refusal(301, 'PermanentRedirect', { 'x-amz-bucket-region': 'eu-west-2' });
  store.fault = (request) => !isRight(request) && moved;
  t.strictSame(await texts(['s3://media/0']), { 0: '0' });
  t.strictSame(Object.values(await texts(names.map((name) => `s3://media/${name}`))), names);
  t.equal(store.requests.filter((request) => !isRight(request)).length, 1);
});

// MinIO lists no keys below one that is an object.
t.test("an object with a folder's name is its marker if empty, and else gives way", async (t) => {
  const objects = { 'job/log': 'x', 'job/log/1': '1', 'job/out': '', 'job/out/part-0.csv': '0' };
  const { store, texts } = await startStore(t, objects);
  store.fault = (request) => isListing(request) && listing(objects);
  t.strictSame(await texts({ onDuplicate: 'fail', entries: ['s3://media/job/'] }), {
    'job/log (2)': 'x',
    'job/log/1': '1',
    'job/out/': '',
    'job/out/part-0.csv': '0',
  });
});

t.test('an unordered listing gives the same bytes each time', async (t) => {
  const { store, archive } = await startStore(t, OBJECTS);
  const archiveOf = (objects) => {
    store.fault = (request) => isListing(request) && listing(objects);
    return archive({ reproducible: true, entries: FOLDER });
  };
  t.strictSame(await archiveOf({ 'd/b': 'second', 'd/a': 'first' }), await archiveOf(OBJECTS));
});

t.test('a full-object CRC-32 saves holding the entry, and changes no byte', async (t) => {
  const { store, archive, post, download } = await startStore(t, { 'a.jpg': DATA });
  const manifest = { reproducible: true, entries: ['s3://media/a.jpg'] };
  const held = await archive(manifest);
  const { opened, open } = gate();
  const respond = async (_request, response) => {
    response.writeHead(200, { 'content-length': DATA.length, ...checksumHeaders(DATA) });
    response.write(DATA.subarray(0, -1));
    await opened;
    response.end(DATA.subarray(-1));
  };
  store.fault = ({ headers }) => headers['x-amz-checksum-mode'] === 'ENABLED' && { respond };
  const body = (await post('/v1/archives', manifest)).body.getReader();
  const chunks = [(await body.read()).value];
  // Bytes have come while the store still has the object's last one.
  open();
  for (let next = await body.read(); !next.done; next = await body.read()) chunks.push(next.value);
  t.ok(held.equals(Buffer.concat(chunks)));

  store.fault = () => ({ headers: checksumHeaders(OTHER_DATA) });
  assertAborted(t, await download(manifest));
  store.fault = () => ({ headers: checksumHeaders(OTHER_DATA, 'COMPOSITE') });
  t.ok(held.equals(await archive(manifest)), 'a sum of sums is not used');
});

t.test('a store that does not know checksums is asked once', async (t) => {
  const { store, texts } = await startStore(t, { a: 'whole' });
  store.fault = ({ headers }) => headers['x-amz-checksum-mode'] && refusal(501, 'NotImplemented');
  for (let round = 0; round < 2; round++)
    t.strictSame(await texts(['s3://media/a']), { a: 'whole' });
  t.equal(store.requests.length, 3);
});

t.test("the end of a cold link takes the store's CRC, and not the object", async (t) => {
  const huge = Buffer.alloc(40 << 20, DATA);
  const { store, bundle } = await startStore(t, { 'a.jpg': huge });
  const headers = checksumHeaders(huge);
  const { url } = await bundle(['s3://media/a.jpg']);
  store.fault = ({ method }) => ({ headers, ...(method === 'GET' && { stallAfter: 1000 }) });
  const end = await bytesOf(await fetch(url, { headers: { range: 'bytes=-100' } }));
  store.fault = undefined;
  t.strictSame(end, (await bytesOf(await fetch(url))).subarray(-100));
});

t.test('a request for a role that is never answered is made again', async (t) => {
  const credentials = `<AccessKeyId>ROLE</AccessKeyId><SecretAccessKey>s</SecretAccessKey>
    <SessionToken>t</SessionToken><Expiration>2999-01-01T00:00:00Z</Expiration>`;
  const body = Buffer.from(`<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult>
    <Credentials>${credentials}</Credentials>
    </AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>`);
  const fault = ({ count }) => (count === 1 ? { stall: true } : { body });
  const sts = await startOrigin(t, {}, { fault });
  const env = {
    AWS_ACCESS_KEY_ID: undefined,
    AWS_SECRET_ACCESS_KEY: undefined,
    AWS_ENDPOINT_URL_STS: sts.url,
    AWS_ROLE_ARN: 'arn:aws:iam::123456789012:role/reader',
    AWS_WEB_IDENTITY_TOKEN_FILE: join(tempFolder(t, { token: 'token' }), 'token'),
  };
  const { store, texts } = await startStore(t, { a: 'whole' }, { env, sourceTimeout: 1 });
  t.strictSame(await texts(['s3://media/a']), { a: 'whole' });
  t.equal(sts.requests.length, 2);
  t.match(sent(store, 'authorization'), [/ROLE/]);
});

t.test(
  'a directory bucket is read with a session, which is made again when it must be',
  async (t) => {
    const bucket = 'media--usw2-az1--x-s3';
    const { store, texts } = await startStore(t, {}, { s3Buckets: bucket });
    for (const [key, content] of Object.entries(OBJECTS)) store.put(`${bucket}/${key}`, content);
    const sessions = ['refused', 'ONE', 'TWO'];
    let valid;
    store.fault = (request) => {
      const { authorization, 'x-amz-s3session-token': token } = request.headers;
      if (/\?session/.test(request.url)) {
        valid = sessions.shift();
        if (valid === 'refused') return refusal(503, 'SlowDown');
        const session = `<AccessKeyId>${valid}</AccessKeyId><SecretAccessKey>s</SecretAccessKey>
        <SessionToken>${valid}</SessionToken><Expiration>2999-01-01T00:00:00Z</Expiration>`;
        return xml(
          200,
          `<CreateSessionResult><Credentials>${session}</Credentials></CreateSessionResult>`,
        );
      }
      const signed = new RegExp(`=${valid}/\\d{8}/us-east-1/s3express/.*;x-amz-s3session-token`);
      if (token !== valid || !signed.test(authorization)) return refusal(400, 'ExpiredToken');
      return isListing(request) && listing(OBJECTS);
    };
    t.strictSame(await texts([`s3://${bucket}/d/`]), OBJECTS);
    t.strictSame(sessions, ['TWO']);
    valid = 'expired';
    t.strictSame(await texts([`s3://${bucket}/d/a`]), { a: 'first' });
    t.strictSame(new Set(sent(store, 'x-amz-security-token')), new Set([undefined]));
  },
);
