// Uploads and copies in a named storage.
import { hash, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import t from 'tap';
import { makeCertificate } from '#support/certificate.js';
import { zipspout } from '#support/command.js';
import { tempFolder } from '#support/folders.js';
import { needs } from '#support/programs.js';
import { KEYS, startS3 } from '#support/s3.js';
import { bytesOf } from '#support/server.js';
import { download, MIB, startRig } from './rig.js';

const FILM = randomBytes(11 * MIB);
const KEY = randomBytes(32);
const sseCustomerKey = KEY.toString('base64');
const SSE = 'x-amz-server-side-encryption-customer';

t.test('named storages', needs('minio', 'openssl'), async (t) => {
  // MinIO takes an SSE-C key only over TLS.
  const tls = await makeCertificate(t);
  const s3 = await startS3(t, { media: { 'film.mp4': FILM } }, { tls });
  const seal = { SSECustomerAlgorithm: 'AES256', SSECustomerKey: sseCustomerKey };
  await s3.put('media', 'sealed.mp4', FILM, { ...seal, ChecksumAlgorithm: 'CRC32' });
  const extras = {
    paying: { requesterPays: true },
    sealed: { sseCustomerKey },
    readOnly: { write: [] },
  };
  const access = { ...KEYS, read: ['media'], write: ['media/out/'] };
  const storages = (name) => ({ endpoint: rig.env.AWS_ENDPOINT_URL, ...access, ...extras[name] });
  const rig = await startRig(t, { ...s3, ca: tls.cert }, { storages, s3Write: undefined });
  t.beforeEach(() => void rig.calls.splice(0));
  const archiveOf = (key, storage, format = 'tar') =>
    rig.planResumable({ entries: [{ url: `s3://media/${key}`, storage }], format });
  const upload = async (archive, storage) => {
    const { url } = await rig.upload(archive, '', { storage, overwrite: true });
    return rig.archiver.presign({ url, storage }, 60);
  };
  const numbersOf = (kind) =>
    rig
      .callsOf(kind)
      .map(({ number }) => number)
      .sort();

  await t.test('every request says that the requester pays', async (t) => {
    const archive = await archiveOf('film.mp4', 'paying');
    const link = await upload(archive, 'paying');
    t.strictSame([numbersOf('copy'), numbersOf('part')], [[2], [1, 3]]);
    t.ok(rig.calls.every(({ headers }) => headers['x-amz-request-payer'] === 'requester'));
    t.match(link, /&x-amz-request-payer=requester&/);
    t.ok((await bytesOf(await fetch(link))).equals(await download(archive)));
  });

  await t.test('an SSE-C object is copied, and the archive has the same key', async (t) => {
    const archive = await archiveOf('sealed.mp4', 'sealed', 'zip');
    const link = await upload(archive, 'sealed');
    t.strictSame([numbersOf('copy'), numbersOf('part')], [[2], [1, 3]]);
    const headers = {
      [`${SSE}-algorithm`]: 'AES256',
      [`${SSE}-key`]: sseCustomerKey,
      [`${SSE}-key-md5`]: hash('md5', KEY, 'base64'),
    };
    t.ok((await bytesOf(await fetch(link, { headers }))).equals(await download(archive)));
    t.notOk(decodeURIComponent(link).includes(sseCustomerKey));
    await t.rejects(rig.get('archive.zip'), 'it cannot be read without the key');
  });

  await t.test('a file of another storage is read with its own identity', async (t) => {
    await upload(await archiveOf('film.mp4', 'readOnly'), 'paying');
    t.strictSame(numbersOf('copy'), []);
  });

  await t.test('each storage has its own write list', async (t) => {
    const archive = await archiveOf('film.mp4', 'paying');
    const code = 'destination_not_allowed';
    await t.rejects(upload(archive, 'readOnly'), { code, message: /"write" list .* "readOnly"/ });
    await t.rejects(upload(archive, undefined), { code, message: /ZIPSPOUT_S3_WRITE/ });
    await rig.assertTidy(t);
  });

  await t.test('pack --storage', async (t) => {
    const file = JSON.stringify({ acme: { endpoint: s3.endpoint, ...access } });
    const cwd = tempFolder(t, { 'storages.json': file, 'a.txt': 'packed' });
    const env = {
      ZIPSPOUT_STORAGES: join(cwd, 'storages.json'),
      NODE_EXTRA_CA_CERTS: tls.certFile,
    };
    const args = ['pack', 'a.txt', '-o', 's3://media/out/a.tar', '--storage', 'acme'];
    t.match(await zipspout(args, { cwd, env }), { code: 0 });
    t.ok((await rig.get('a.tar')).includes('packed'));
    t.strictSame(rig.calls, [], 'the default storage is not asked');
  });
});
