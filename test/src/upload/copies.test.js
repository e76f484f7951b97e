// What the store copies into an archive, and stores with other rules than S3's.
import { createHash, randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import t from 'tap';
import { Handover } from '#src/upload/upload.js';
import { ownReaders } from '#support/own-readers.js';
import { startS3 } from '#support/s3.js';
import { download, MIB, refusal, startRig } from './rig.js';

const FILM = randomBytes(16 * MIB);
const [SUMMED, PLAIN] = ['s3://media/sümmed + 100%?.mp4', 's3://media/plain.mp4'];
const s3 = await startS3(t, { media: { 'plain.mp4': FILM } });
await s3.put('media', SUMMED.slice(11), FILM, { ChecksumAlgorithm: 'CRC32' });
const NOTE = { name: 'note.txt', text: 'a note\n'.repeat(100), mtime: 1e9 };

/** Uploads a manifest, and asserts that the object is its download. Tells what that took. */
async function upload(t, rig, manifest, { plan, resume } = {}) {
  Object.assign(rig, { calls: [], bytesRead: 0 });
  await rig.upload(plan ?? (await rig.pin(manifest)), 'archive', { overwrite: true, resume });
  const took = { copies: rig.callsOf('copy').length, read: Math.round(rig.bytesRead / MIB) };
  // Another archiver has none of this one's CRCs.
  const other = await startRig(t, s3);
  const bytes = await download(await other.planResumable(manifest));
  t.ok(bytes.equals(await rig.get('archive')), 'it has the bytes of a download');
  return took;
}

t.test('only the parts around the headers travel', async (t) => {
  const rig = await startRig(t, s3);
  const tar = { entries: [PLAIN, NOTE, SUMMED], format: 'tar' };
  t.strictSame(await upload(t, rig, tar), { copies: 4, read: 12 });
  t.strictSame(await upload(t, rig, { entries: [NOTE, SUMMED] }), { copies: 2, read: 6 });
  const [, [, film]] = await ownReaders.ZipFile(await rig.get('archive'));
  t.ok(film.equals(FILM));
  await rig.assertTidy(t);
});

t.test('a file is read if its CRC is needed and unknown, or its bytes are changed', async (t) => {
  const rig = await startRig(t, s3);
  for (const manifest of [{ entries: [PLAIN] }, { entries: [SUMMED], bufferPerEntry: false }]) {
    t.strictSame(await upload(t, rig, manifest), { copies: 0, read: 16 });
  }
  await rig.upload(await rig.pin({ entries: [SUMMED], password: 'secret' }), 'locked.zip');
  t.strictSame(rig.callsOf('copy'), []);
});

t.test('what a manifest states is verified', async (t) => {
  const rig = await startRig(t, s3);
  const tar = (entry) => ({ entries: [entry], format: 'tar' });
  t.match(await upload(t, rig, tar({ url: SUMMED, crc32: crc32(FILM) })), { copies: 2 });
  const refused = async (entry) => rig.upload(await rig.pin(tar(entry)), 'wrong');
  for (const url of [SUMMED, PLAIN]) {
    await t.rejects(refused({ url, crc32: 1 }), { code: 'crc_mismatch' });
  }
  const sha256 = createHash('sha256').digest('hex');
  await t.rejects(refused({ url: SUMMED, sha256 }), { code: 'digest_mismatch' });
  t.equal(await rig.get('wrong'), undefined);
  await rig.assertTidy(t);
});

t.test('another worker copies only the parts that are lacking', async (t) => {
  const rig = await startRig(t, s3);
  const manifest = { entries: [SUMMED] };
  const plan = await rig.pin(manifest);
  const controller = new AbortController();
  let resume;
  rig.rule = ({ number }) => (number === 3 ? new Promise(() => {}) : undefined);
  const first = rig.upload(plan, 'archive', {
    overwrite: true,
    signal: controller.signal,
    onState: (state) => (resume = state),
    onProgress: () => controller.abort(new Handover()),
  });
  await t.rejects(first, Handover);
  rig.rule = undefined;
  t.match(await upload(t, rig, manifest, { plan, resume }), { copies: 1 });
  await rig.assertTidy(t);
});

const sendsChecksum = ({ method, headers }) =>
  method !== 'GET' && Object.keys(headers).some((name) => name.includes('checksum'));

/** Wants equal parts, ignores the condition on a copy, and states no CRC. */
function r2() {
  const sizes = new Map();
  return async ({ kind, number, body, headers }, pass) => {
    if (kind === 'create') sizes.clear();
    if (kind === 'part') sizes.set(number, body.length);
    if (kind === 'copy') {
      const [first, last] = headers['x-amz-copy-source-range'].match(/\d+/g);
      sizes.set(number, last - first + 1);
      return pass({ 'x-amz-copy-source-if-match': undefined });
    }
    if (kind === 'head' || kind === 'get') return pass({ 'x-amz-checksum-mode': undefined });
    const isOdd = ([at, size]) => (at === sizes.size ? size > sizes.get(1) : size !== sizes.get(1));
    if (kind === 'complete' && [...sizes].some(isOdd)) return refusal(400, 'InvalidPart');
  };
}

/** Copies no part, and takes no condition on an upload and no checksum header. */
const gcs = () => (call) => {
  if (call.kind === 'copy') return refusal(501, 'NotImplemented');
  if (call.kind === 'complete' && call.headers['if-none-match'])
    return refusal(400, 'NotImplemented');
  if (sendsChecksum(call)) return refusal(400, 'InvalidArgument');
};

for (const [name, rules, read] of [
  ['R2', r2, 6],
  ['GCS', gcs, 16],
]) {
  t.test(`a store with the rules of ${name}`, async (t) => {
    const rig = await startRig(t, s3);
    rig.rule = rules();
    t.match(await upload(t, rig, { entries: [NOTE, SUMMED], format: 'tar' }), { read });
    t.equal(rig.callsOf('create').length, 1, 'in one upload');
    t.strictSame(await upload(t, rig, { entries: [SUMMED] }), { copies: 0, read: 16 });

    const stream = await rig.plan({ entries: [{ name: 'a.mp4', content: () => [FILM, FILM] }] });
    await rig.upload(stream, `${name}.zip`);
    const [[, both]] = await ownReaders.ZipFile(await rig.get(`${name}.zip`));
    t.ok(both.equals(Buffer.concat([FILM, FILM])), 'also of an unknown length');
    await t.rejects(rig.upload(stream, `${name}.zip`), { code: 'destination_exists' });
    await rig.assertTidy(t);
  });
}

t.test('a store that takes a copy for an empty part', async (t) => {
  const rig = await startRig(t, s3);
  rig.rule = ({ kind }, pass) =>
    kind === 'copy' ? pass({ 'x-amz-copy-source': undefined }) : undefined;
  t.match(await upload(t, rig, { entries: [PLAIN], format: 'tar' }), { read: 16 });
});

t.test('a source that changes fails the upload, also where a copy has no condition', async (t) => {
  const rig = await startRig(t, s3);
  const other = Buffer.from(FILM).reverse();
  await s3.put('media', 'changing.mp4', FILM);
  const plan = await rig.pin({ entries: ['s3://media/changing.mp4'], format: 'tar' });
  await s3.put('media', 'changing.mp4', other);
  await t.rejects(rig.upload(plan, 'changed'), { code: 'source_changed' });
  t.strictSame(rig.callsOf('part'), [], 'the copy has told');

  // Every read is given the pinned bytes, so that only the look at the end can tell.
  await s3.put('media', 'pinned.mp4', FILM);
  const rule = r2();
  rig.rule = (call, pass) =>
    call.kind === 'get' ? pass({}, '/media/pinned.mp4') : rule(call, pass);
  await t.rejects(rig.upload(plan, 'changed'), { code: 'source_changed' });
  t.equal(rig.callsOf('part').length, 2);
  t.equal(await rig.get('changed'), undefined);
  await rig.assertTidy(t);
});
