import { posix } from 'node:path';
import { inflateRawSync } from 'node:zlib';
import t from 'tap';
import { Token } from '#src/bundles/token.js';
import { parseArchiverOptions } from '#src/settings/settings.js';
import { startOrigin } from '#support/origin.js';
import { seeded } from '#support/random.js';
import { s3Env } from '#support/s3.js';
import { isListing, listing, refusal, xml } from '#support/s3-mock.js';
import { startStage } from '#support/stage.js';
import { startSources } from '../fetch/fixture.js';

const REFUSED = { code: 'source_not_allowed' };

t.test('a bucket is given for writing only inside the write prefixes', async (t) => {
  const acme = { read: ['files/'], write: ['files/out/'] };
  const { storages } = startSources(t, {
    ...parseArchiverOptions({ s3Buckets: 'media', s3Write: 's3://media/exports' }),
    findStorage: async (name) => (name === 'acme' ? acme : undefined),
  }).sources;
  const write = (bucket, key, storage) => storages.bucketToWrite({ bucket, key, storage });
  t.ok(await write('media', 'exports/a.zip'));
  t.ok(await write('files', 'out/a.zip', 'acme'));
  for (const key of ['a.zip', 'exports', 'exports-2/a.zip', 'exports/../a.zip']) {
    await t.rejects(write('media', key), { ...REFUSED, message: 'ZIPSPOUT_S3_WRITE' }, key);
  }
  await t.rejects(write('files', 'out/a.zip'), REFUSED);
  await t.rejects(write('media', 'exports/a.zip', 'acme'), REFUSED);
  await t.rejects(write('files', 'a.zip', 'acme'), { message: '"write" list of the storage' });
  await t.rejects(write('media', 'exports/a.zip', 'other'), { message: 'no storage "other"' });
});

const KEYS = { accessKeyId: 'ACMEKEYID', secretAccessKey: 'acme-secret' };
const inAcme = (url, more) => [{ url, storage: 'acme', ...more }];

/** A scripted store, and a server on which `acme` and `twin` both lead to it. */
async function startMock(t, files, fields = {}, settings = {}) {
  const store = await startOrigin(t, files);
  Object.assign(process.env, s3Env(store.url));
  const acme = { endpoint: store.url, ...KEYS, read: ['files'], ...fields };
  return { store, ...(await startStage(t, { storages: { acme, twin: acme }, ...settings })) };
}

t.test('no spelling of a URL leaves the prefixes', async (t) => {
  const { store, download } = await startMock(
    t,
    {},
    { read: 'files/acme' },
    { s3Buckets: 'other' },
  );
  for (const url of [
    ...['', '/', '/acme', '/acme-2/a', '/ACME/a', '//acme/a', '/./acme/a', '/acme%2Fa', '/acme\\a'],
    ...['/acme/../a', '/acme/..', '/acme/../', '/acme/a/../../a', '/acme/..\\a', '/acme//../a'],
  ]
    .map((rest) => `s3://files${rest}`)
    .concat('s3://other/a', 's3://FILES/acme/a', 's3://t:files/acme/a', 's3://files.x/acme/a')) {
    for (const more of [{}, { merge: true }, { optional: true }]) {
      const { problem } = await download({ entries: inAcme(url, more), onMissing: 'skip' });
      t.match(problem, REFUSED, url);
    }
  }
  t.match(
    await download(['s3://files/acme/a']),
    { problem: REFUSED },
    'nor by the default storage',
  );
  t.strictSame(store.requests, []);

  // Whatever is let through stays inside, also for a server that decodes and resolves its paths.
  const random = seeded(26);
  const pieces = '.. . / / \\ %2e %2e%2e %2f %5c %252e ? # & ; @ \t \n \0 ‥ ／ a &prefix='.split(
    ' ',
  );
  for (let round = 0; round < 300; round++) {
    const rest = [...random.bytes(1 + (round % 5))].map((byte) => pieces[byte % pieces.length]);
    await download(inAcme(`s3://files/acme/${rest.join('')}`, { name: 'a' }));
  }
  const reached = store.requests.map((request) => {
    const { pathname, searchParams } = new URL(request.url, store.url);
    const path =
      decodeURIComponent(pathname) +
      (isListing(request) ? searchParams.getAll('prefix').at(-1) : '');
    return posix.normalize(path.replaceAll('\\', '/'));
  });
  t.ok(reached.length > 200);
  t.strictSame(
    reached.filter((path) => !path.startsWith('/files/acme/')),
    [],
  );
});

t.test('a listing cannot lead out of the prefixes', async (t) => {
  const { store, download, names } = await startMock(
    t,
    { 'files/a': 'a' },
    { read: 'files/acme/' },
  );
  store.fault = (request) => isListing(request) && listing({ a: 'a' });
  t.match(await download(inAcme('s3://files/acme/')), { problem: { code: 'origin_failed' } });
  store.fault = (request) => isListing(request) && listing({ 'acme/../a': 'a' });
  t.strictSame(await names(inAcme('s3://files/acme/')), ['acme/', 'MISSING-FILES.txt']);
  t.ok(store.requests.every(isListing));
});

t.test('requester-pays, and the bucket of a Ceph tenant', async (t) => {
  const fields = { requesterPays: true, read: 'tenant:files/d/' };
  const { store, texts } = await startMock(t, { 'tenant:files/d/a': 'a' }, fields);
  store.fault = (request) => isListing(request) && listing({ 'd/a': 'a' });
  t.strictSame(await texts(inAcme('s3://tenant:files/d/')), { 'd/a': 'a' });
  t.equal(store.requests.length, 2);
  for (const { url, headers } of store.requests) {
    t.match(url, /^\/tenant%3Afiles\//);
    t.match(headers, { 'x-amz-request-payer': 'requester', authorization: 'x-amz-request-payer' });
  }
});

t.test('a region that one storage has learned is not used for another', async (t) => {
  const { store, texts } = await startMock(t, { 'files/a': 'a' });
  store.fault = ({ count }) =>
    count === 1 && refusal(301, 'PermanentRedirect', { 'x-amz-bucket-region': 'eu-north-1' });
  for (const storage of ['acme', 'twin', 'acme']) await texts([{ url: 's3://files/a', storage }]);
  t.strictSame(
    store.requests.map(({ headers }) => headers.authorization.split('/')[2]),
    ['us-east-1', 'eu-north-1', 'us-east-1', 'eu-north-1'],
  );
});

t.test('a role is assumed with its external id, and again when it runs out', async (t) => {
  const asked = [];
  const sts = await startOrigin(t);
  sts.fault = () => ({
    async respond(request, response) {
      const number = asked.push(new URLSearchParams((await request.toArray()).join('')));
      const expiration = new Date(Date.now() + (number === 1 ? 1000 : 3_600_000)).toISOString();
      response.end(`<AccessKeyId>ROLE${number}</AccessKeyId><SecretAccessKey>s</SecretAccessKey>
        <SessionToken>token${number}</SessionToken><Expiration>${expiration}</Expiration>`);
    },
  });
  const role = { roleArn: 'arn:aws:iam::1:role/r', externalId: 'for acme', stsEndpoint: sts.url };
  const { store, texts } = await startMock(t, { 'files/a': 'a' }, role);
  for (let round = 0; round < 4; round++) await texts(inAcme('s3://files/a'));
  t.equal(asked.length, 2);
  t.match(Object.fromEntries(asked[0]), { RoleArn: role.roleArn, ExternalId: 'for acme' });
  t.match(sts.requests[0].headers.authorization, /ACMEKEYID.*\/sts\//);
  t.match(store.requests.at(-1).headers, {
    authorization: 'ROLE2',
    'x-amz-security-token': 'token2',
  });
});

t.test('a record has the name of a storage, and nothing else of it', async (t) => {
  const { store, bundle, service } = await startMock(t, { 'files/a': 'a' });
  const token = Token.parse((await bundle(inAcme('s3://files/a'))).id);
  const record = token.open((await service.store.get(token.key)).record);
  t.equal(record[0], 3, 'an earlier release refuses it, and does not read the default storage');
  const text = String(inflateRawSync(record.subarray(1)));
  t.match(text, '"storage":"acme"');
  for (const secret of [store.url, ...Object.values(KEYS)]) t.notOk(text.includes(secret));
});

t.test('pinVersions names the permission that it lacks', async (t) => {
  const { store, post } = await startMock(t, {});
  store.put('files/a', 'a', { headers: { 'x-amz-version-id': 'v1' } });
  store.fault = ({ url }) => url.includes('version') && refusal(403, 'AccessDenied');
  const create = async (url) =>
    (await post('/v1/bundles', { entries: inAcme(url), pinVersions: true })).json();
  t.match(await create('s3://files/'), { status: 502, detail: 's3:ListBucketVersions' });
  t.match(await create('s3://files/a'), { status: 502, detail: 's3:GetObjectVersion' });
  const version =
    '<Key>a</Key><Size>1</Size><ETag>e</ETag><VersionId>v1</VersionId><IsLatest>true</IsLatest>';
  const page = xml(200, `<ListVersionsResult><Version>${version}</Version></ListVersionsResult>`);
  store.fault = ({ path }) => (path === 'files/' ? page : refusal(403, 'AccessDenied'));
  t.match(await create('s3://files/'), { status: 502, detail: 's3:GetObjectVersion' }, 'a folder');

  store.put('files/a', 'a');
  store.fault = ({ path }) => path === 'files/' && listing({ a: 'a' });
  const ignored = await create('s3://files/');
  t.match(
    ignored,
    { entries: 1, warnings: [{ code: 'no_versions' }] },
    'a store that ignores the question',
  );
});

t.test('a function is asked once for many objects, and its faults are not passed on', async (t) => {
  const store = await startOrigin(t, { 'files/a': 'a' });
  const asked = [];
  const storages = async (name) => {
    asked.push(name);
    if (name === 'down') throw new Error('postgres://user:hunter2@db');
    return { acme: { endpoint: store.url, ...KEYS, read: 'files' }, bad: { ...KEYS } }[name];
  };
  const stage = await startStage(t, { storages });
  const entriesIn = (storage) => Array(40).fill({ url: 's3://files/a', storage });
  t.equal((await stage.names(entriesIn('acme'))).length, 40);
  t.ok(asked.length < 10);
  t.match(await stage.refusal(entriesIn(1042)), { ...REFUSED, detail: 'no storage "1042"' });
  t.match(await stage.refusal(entriesIn('bad')), { code: 'internal_error' });
  const problem = await stage.refusal({ entries: entriesIn('down'), onMissing: 'skip' });
  t.match(problem, { status: 503, detail: /^the storage "down" could not be looked up$/ });
  const many = Array.from({ length: 101 }, (_, storage) => ({ url: 's3://files/a', storage }));
  t.match(await stage.refusal(many), { code: 'invalid_manifest', detail: 'at most 100' });
});
