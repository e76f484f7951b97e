// Digests in an upload, whose store may copy a file that zipspout never reads.
import t from 'tap';
import { checkedNames, digestOf, extracted, validateBag } from '#support/checkers.js';
import { needs } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { startS3 } from '#support/s3.js';
import { MIB, startRig } from './rig.js';

const FILM = seeded('film').bytes(18 * MIB);
const s3 = await startS3(t, { media: { 'film.mp4': FILM, 'note.txt': 'a note' } });
const [film, note] = ['s3://media/film.mp4', 's3://media/note.txt'];
const WRONG = digestOf('sha256', 'another film');

t.test('a file with a stated digest is read, and not copied', async (t) => {
  const rig = await startRig(t, s3);
  const planWith = (sha256) => rig.pin({ format: 'tar', entries: [{ url: film, sha256 }] });
  await t.rejects(rig.upload(await planWith(WRONG), 'stated.tar'), { code: 'digest_mismatch' });
  t.equal(await rig.get('stated.tar'), undefined);
  await rig.upload(await planWith(digestOf('sha256', FILM)), 'stated.tar');
  t.ok((await rig.get('stated.tar')).subarray(512, 512 + FILM.length).equals(FILM));
  t.strictSame(rig.callsOf('copy'), []);
  await rig.assertTidy(t);
});

t.test('an upload that goes on inside a file still verifies all of it', async (t) => {
  const rig = await startRig(t, s3);
  const plan = await rig.pin({ format: 'tar', entries: [{ url: film, sha256: WRONG }] });
  // The store keeps an upload with its first two parts, as after a worker was killed.
  rig.rule = ({ kind }) => (kind === 'abort' ? { status: 204 } : undefined);
  let resume;
  const onState = (state) => {
    resume = state;
  };
  await t.rejects(rig.upload(plan, 'resumed.tar', { onState }), { code: 'digest_mismatch' });
  const upload = { Bucket: 'media', Key: 'out/resumed.tar', UploadId: resume.id };
  for (const PartNumber of [1, 2]) {
    await s3.sdk.uploadPart({ ...upload, PartNumber, Body: Buffer.alloc(8 * MIB) });
  }

  rig.rule = undefined;
  rig.calls.length = 0;
  await t.rejects(rig.upload(plan, 'resumed.tar', { resume }), { code: 'digest_mismatch' });
  t.strictSame([rig.callsOf('create'), rig.callsOf('part')], [[], []], 'it went on');
  t.equal(await rig.get('resumed.tar'), undefined);
  await rig.assertTidy(t);
});

t.test('a file whose digest was found is copied', needs('bsdtar', 'bagit.py'), async (t) => {
  const rig = await startRig(t, s3);
  await rig.upload(await rig.pin({ format: 'tar', bagit: true, entries: [film, note] }), 'bag.tar');
  t.equal(rig.callsOf('copy').length, 2, 'both parts of 5 MiB that lie within it');
  t.match(await validateBag(await extracted(t, await rig.get('bag.tar'))), { code: 0 });
});

t.test('an archive that is written once is read once', needs('bsdtar', 'md5sum'), async (t) => {
  const rig = await startRig(t, s3);
  await rig.upload(await rig.plan({ checksums: 'md5', entries: [film, note] }), 'sums.zip');
  t.equal(rig.bytesRead, FILM.length + 6);
  const folder = await extracted(t, await rig.get('sums.zip'));
  t.strictSame(await checkedNames(folder, 'md5'), ['film.mp4', 'note.txt']);
});
