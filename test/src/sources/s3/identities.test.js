// Each kind of credentials that a named storage can have, against a MinIO that checks them.
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import t from 'tap';
import { makeCertificate } from '#support/certificate.js';
import { tempFolder } from '#support/folders.js';
import { needs } from '#support/programs.js';
import { KEYS, startS3 } from '#support/s3.js';
import { bytesOf, spawnServer } from '#support/server.js';
import { textsOf } from '#support/stage.js';

t.test('identities', needs('minio', 'openssl'), async (t) => {
  // MinIO takes an SSE-C key only over TLS.
  const tls = await makeCertificate(t);
  const objects = { 'd/a.txt': 'a' };
  const s3 = await startS3(t, { private: objects, public: objects, sealed: {} }, { tls });
  const Statement = [
    {
      Effect: 'Allow',
      Principal: '*',
      Action: ['s3:GetObject', 's3:ListBucket'],
      Resource: ['arn:aws:s3:::public', 'arn:aws:s3:::public/*'],
    },
  ];
  const Policy = JSON.stringify({ Version: '2012-10-17', Statement });
  await s3.sdk.putBucketPolicy({ Bucket: 'public', Policy });
  const [key, wrongKey] = [randomBytes(32).toString('base64'), randomBytes(32).toString('base64')];
  await s3.put('sealed', 'd/a.txt', 'a', { SSECustomerAlgorithm: 'AES256', SSECustomerKey: key });

  const role = { roleArn: 'arn:aws:iam::123456789012:role/reader', stsEndpoint: s3.endpoint };
  const wrongKeys = { ...KEYS, secretAccessKey: 'a-wrong-secret' };
  const identities = {
    profile: { profile: 'acme' },
    roleByKeys: { ...role, ...KEYS },
    roleByProfile: { ...role, profile: 'acme' },
    roleByServer: role,
    anonymous: { anonymous: true },
    sealed: { ...KEYS, sseCustomerKey: key },
    noProfile: { profile: 'other' },
    wrongKeys,
    wrongRole: { ...role, ...wrongKeys },
    wrongSeal: { ...KEYS, sseCustomerKey: wrongKey },
  };
  const place = { endpoint: s3.endpoint, read: 'private,public,sealed' };
  const storages = Object.entries(identities).map(([name, own]) => [name, { ...place, ...own }]);
  const folder = tempFolder(t, {
    storages: JSON.stringify(Object.fromEntries(storages)),
    credentials: `[acme]\naws_access_key_id=${KEYS.accessKeyId}\naws_secret_access_key=${KEYS.secretAccessKey}\n`,
  });
  // The server's own identity may read everything, so falling back to it would show.
  const server = await spawnServer(t, {
    ...s3.env,
    AWS_SHARED_CREDENTIALS_FILE: join(folder, 'credentials'),
    NODE_EXTRA_CA_CERTS: tls.certFile,
    ZIPSPOUT_STORAGES: join(folder, 'storages'),
  });
  const entriesOf = (storage, bucket) =>
    [`s3://${bucket}/d/`, `s3://${bucket}/d/a.txt`].map((url) => ({ url, storage }));

  for (const [storage, bucket = 'private'] of [
    ['profile'],
    ['roleByKeys'],
    ['roleByProfile'],
    ['roleByServer'],
    ['anonymous', 'public'],
    ['sealed', 'sealed'],
  ]) {
    const { url } = await server.bundle(entriesOf(storage, bucket));
    const texts = await textsOf(await bytesOf(await fetch(url)));
    t.strictSame(texts, { 'd/a.txt': 'a', 'a.txt': 'a' }, storage);
  }

  let told = '';
  for (const [storage, cause, bucket = 'private'] of [
    ['anonymous', 'AccessDenied'],
    ['noProfile', 'profile gives no credentials'],
    ['wrongKeys', 'SignatureDoesNotMatch'],
    ['wrongRole', 'STS'],
    ['wrongSeal', /answered 40\d/, 'sealed'],
    ['profile', 'answered 400', 'sealed'],
  ]) {
    const problem = await (await server.post('/v1/bundles', entriesOf(storage, bucket))).json();
    t.match(problem, { code: 'origin_failed', detail: cause }, storage);
    told += JSON.stringify(problem);
  }
  await server.stop();
  told += JSON.stringify(server.logs) + server.stderr();
  for (const secret of [...Object.values(KEYS), wrongKeys.secretAccessKey, key, wrongKey]) {
    t.notOk(told.includes(secret), 'no key is in an error or the log');
  }
});
