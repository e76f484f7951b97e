// Whole or absent, against a real store.
import { randomBytes } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import t from 'tap';
import { Handover } from '#src/upload/upload.js';
import { tempFolder } from '#support/folders.js';
import { ownReaders } from '#support/own-readers.js';
import { startS3 } from '#support/s3.js';
import { gate } from '#support/stage.js';
import { download, MIB, refusal, startRig } from './rig.js';

const BIG = randomBytes(18 * MIB);
const root = tempFolder(t, { 'big.jpg': BIG, 'note.txt': 'a note\n'.repeat(1000) });
const s3 = await startS3(t, { media: {} });
const start = (t, options) => startRig(t, s3, { root, ...options });
const FILES = { entries: ['big.jpg', 'note.txt'] };
const SMALL = { entries: ['note.txt'] };
const numbersOf = (calls) => calls.map(({ number }) => number).sort();

async function assertZip(t, bytes, options) {
  const [[, first]] = await ownReaders.ZipFile(bytes, options);
  t.ok(first.equals(BIG), 'it holds the file');
}

t.test('each format has the bytes of its download', async (t) => {
  const rig = await start(t);
  for (const format of ['zip', 'tar', 'tar.gz']) {
    const archive = await rig.planResumable({ ...FILES, format, level: 1 });
    const progress = [];
    const result = await rig.upload(archive, '', { onProgress: (bytes) => progress.push(bytes) });
    const bytes = await download(archive);
    const key = `archive.${format}`;
    t.strictSame(result, { url: `s3://media/out/${key}`, size: bytes.length, skipped: 0 });
    t.ok(bytes.equals(await rig.get(key)), format);
    t.strictSame([progress.length, progress.at(-1)], [3, bytes.length]);
  }
  t.ok(gunzipSync(await rig.get('archive.tar.gz')).equals(await rig.get('archive.tar')));
  await rig.assertTidy(t);
});

t.test('a password, a stream of unknown length, and a source that is skipped', async (t) => {
  const rig = await start(t);
  await rig.upload(await rig.pin({ ...FILES, password: 'secret' }), 'locked.zip');
  await assertZip(t, await rig.get('locked.zip'), { password: 'secret' });

  const entries = [{ name: 'a.jpg', content: () => [BIG] }, 's3://media/gone'];
  const archive = await rig.plan({ entries, onMissing: 'skip' });
  t.equal(archive.size, undefined);
  t.match(await rig.upload(archive, 'stream.zip'), { skipped: 1 });
  await assertZip(t, await rig.get('stream.zip'));
});

t.test('a presigned URL gives the object under its filename', async (t) => {
  const rig = await start(t);
  const key = 'Q&A +ü%20#?.zip';
  const { url } = await rig.upload(await rig.pin({ ...SMALL, filename: 'Grüße' }), key);
  const link = await rig.archiver.presign({ url }, 30 * 86_400);
  const response = await fetch(link);
  t.ok(Buffer.from(await response.arrayBuffer()).equals(await rig.get(key)));
  t.equal(response.headers.get('content-type'), 'application/zip');
  t.match(response.headers.get('content-disposition'), /^attachment;.*Gr%C3%BC%C3%9Fe\.zip/);
  t.equal((await fetch(link.replace('Expires=604800', 'Expires=604799'))).status, 403);
});

t.test('nothing is written outside the prefixes', async (t) => {
  const rig = await start(t);
  const plan = await rig.pin(SMALL);
  const caller = { signal: new AbortController().signal };
  const urls = ['media/a.zip', 'media/outer/a.zip', 'media/out/../a.zip', 'media', 'other/out/a'];
  const places = [
    ...urls.map((url) => ({ url: `s3://${url}` })),
    { url: 's3://media/out/a', storage: 'no' },
  ];
  for (const place of places) {
    const problem = { code: 'destination_not_allowed' };
    await t.rejects(rig.archiver.checkDestination(place, caller), problem);
    await t.rejects(rig.archiver.upload(plan, place, caller), problem);
    await t.rejects(rig.archiver.presign(place, 60), problem);
  }
  t.strictSame(rig.calls, []);
});

t.test('an object is replaced only with overwrite', async (t) => {
  const rig = await start(t);
  const plan = await rig.pin(SMALL);
  const taken = { code: 'destination_exists', message: /exists already; .* "overwrite"/ };
  await s3.put('media', 'out/taken.zip', 'theirs');
  const caller = { signal: new AbortController().signal };
  await t.rejects(
    rig.archiver.checkDestination({ url: 's3://media/out/taken.zip' }, caller),
    taken,
  );
  await t.rejects(rig.upload(plan, 'taken.zip'), taken);
  t.strictSame(rig.callsOf('create'), []);

  const beforeComplete = () => s3.put('media', 'out/raced.zip', 'theirs');
  await t.rejects(rig.upload(plan, 'raced.zip', { beforeComplete }), taken);
  t.equal(String(await rig.get('raced.zip')), 'theirs', 'also if it appears at the last moment');

  rig.rule = ({ kind }) => (kind === 'head' ? { status: 403 } : undefined);
  await t.rejects(rig.upload(plan, 'taken.zip'), taken, 'also for credentials that cannot look');
  t.equal(String(await rig.get('taken.zip')), 'theirs');
  const { size } = await rig.upload(plan, 'taken.zip', { overwrite: true });
  t.equal((await rig.get('taken.zip')).length, size);
  await rig.assertTidy(t);
});

t.test('a failure leaves nothing', async (t) => {
  const rig = await start(t);
  const wrong = await rig.pin({ entries: [{ path: 'big.jpg', crc32: 1 }], format: 'tar' });
  await t.rejects(rig.upload(wrong, 'failed'), { code: 'crc_mismatch' });

  const plan = await rig.pin(FILES);
  const beforeComplete = () => Promise.reject(new Error('not now'));
  await t.rejects(rig.upload(plan, 'failed', { beforeComplete }), { message: 'not now' });
  const onState = ({ id }) => id && Promise.reject(new Error('not saved'));
  await t.rejects(rig.upload(plan, 'failed', { onState }), { message: 'not saved' });

  rig.rule = ({ number }) => (number === 2 ? refusal(403, 'AccessDenied') : undefined);
  const message = '"s3://media/out/failed" answered 403 AccessDenied';
  await t.rejects(rig.upload(plan, 'failed'), { code: 'destination_failed', message });
  rig.rule = ({ kind }) => (kind === 'complete' ? refusal(200, 'EntityTooSmall') : undefined);
  await t.rejects(rig.upload(plan, 'failed'), { message: /EntityTooSmall/ }, 'inside a 200');
  t.equal(await rig.get('failed'), undefined);
  await rig.assertTidy(t);
});

t.test('a cancellation at any step leaves nothing', async (t) => {
  const rig = await start(t);
  const plan = await rig.pin(FILES);
  for (const step of ['head', 'create', 'part']) {
    const controller = new AbortController();
    rig.rule = ({ kind }) => void (kind === step && controller.abort(new Error('cancelled')));
    const { signal } = controller;
    await t.rejects(rig.upload(plan, 'cancelled', { signal }), { message: 'cancelled' }, step);
  }
  t.equal(await rig.get('cancelled'), undefined);
  await rig.assertTidy(t);

  const controller = new AbortController();
  rig.rule = ({ kind }) => void (kind === 'complete' && controller.abort());
  const { size } = await rig.upload(plan, 'late', { signal: controller.signal });
  t.equal((await rig.get('late')).length, size, 'one that comes too late is a success');
});

t.test('parts go up side by side, and each request is tried again', async (t) => {
  const rig = await start(t);
  const seen = new Set();
  const all = gate();
  rig.rule = async ({ kind, number }, pass) => {
    if (seen.has(kind + number)) return undefined;
    seen.add(kind + number);
    if (kind === 'create') return refusal(503, 'SlowDown');
    if (kind === 'complete') return refusal(200, 'InternalError');
    if (kind !== 'part') return undefined;
    if (number === 3) all.open();
    await all.opened;
    return number === 1 ? pass().then(() => 'reset') : refusal(500, 'InternalError');
  };
  await rig.upload(await rig.pin(FILES), 'retried.zip');
  t.strictSame(numbersOf(rig.callsOf('part')), [1, 1, 2, 2, 3, 3]);
  await assertZip(t, await rig.get('retried.zip'));
});

t.test('the answer to completing is lost, or cut short', async (t) => {
  const rig = await start(t);
  const plan = await rig.pin(SMALL);
  const fates = {
    lost: (pass) => pass().then(() => 'reset'),
    cut: () => ({ status: 200, body: '<?xml version="1.0"?>  ' }),
  };
  for (const [key, fate] of Object.entries(fates)) {
    let count = 0;
    rig.rule = ({ kind }, pass) => (kind === 'complete' && count++ === 0 ? fate(pass) : undefined);
    const { size } = await rig.upload(plan, key);
    t.equal((await rig.get(key)).length, size, key);
  }
  await rig.assertTidy(t);
});

t.test('a part that is damaged on its way is refused', async (t) => {
  const rig = await start(t);
  rig.rule = ({ kind, body }) => void (kind === 'part' && body.fill(0, 40, 50));
  await t.rejects(rig.upload(await rig.pin(SMALL), 'damaged'), { message: /SHA256Mismatch/ });
  await rig.assertTidy(t);
});

t.test('parts that do not fit in memory wait in the spool', async (t) => {
  const rig = await start(t, { memoryLimit: '4MiB' });
  const most = { memory: 0, spool: 0 };
  rig.rule = ({ kind }) => {
    for (const key in most) most[key] = Math.max(most[key], rig.archiver.usage()[key]);
    return kind === 'part' && rig.callsOf('part').length === 1 ? 'reset' : undefined;
  };
  await rig.upload(await rig.pin(FILES), 'spooled.zip');
  await assertZip(t, await rig.get('spooled.zip'));
  t.ok(most.memory <= 6 * MIB && most.spool >= 6 * MIB, JSON.stringify(most));
  await rig.assertTidy(t);

  const tight = await start(t, { memoryLimit: '4MiB', spoolLimit: 0 });
  await t.rejects(tight.upload(await tight.pin(FILES), 'tight.zip'), { code: 'spool_full' });
  await tight.assertTidy(t);
  const diskless = await start(t, { memoryLimit: '16MiB', spoolLimit: 0 });
  await diskless.upload(await diskless.pin(FILES), 'diskless.zip');
  await assertZip(t, await diskless.get('diskless.zip'));
});

/** Uploads every part but the second, and gives the state that another worker would find. */
async function handOver(t, rig, plan, key) {
  const controller = new AbortController();
  let [state, count] = [undefined, 0];
  rig.rule = ({ number }) => (number === 2 ? new Promise(() => {}) : undefined);
  const options = {
    signal: controller.signal,
    onState: (told) => (state = JSON.stringify(told)),
    onProgress: () => ++count === 2 && controller.abort(new Handover()),
  };
  await t.rejects(rig.upload(plan, key, options), Handover);
  return JSON.parse(state);
}

t.test('another worker goes on from the parts that there are', async (t) => {
  const first = await start(t);
  const plan = JSON.parse(JSON.stringify(await first.pin(FILES)));
  const resume = await handOver(t, first, plan, 'resumed.zip');
  const rig = await start(t);
  const result = await rig.upload(plan, 'resumed.zip', { resume });
  t.strictSame(numbersOf(rig.callsOf('part')), [2]);
  await assertZip(t, await rig.get('resumed.zip'));

  t.strictSame(
    await rig.upload(plan, 'resumed.zip', { resume }),
    result,
    'it knows its own object',
  );
  t.equal(rig.callsOf('complete').length, 1);
  await rig.assertTidy(t);
});

t.test('going on in the middle of a file still verifies its stated CRC', async (t) => {
  const rig = await start(t);
  const plan = await rig.pin({ entries: [{ path: 'big.jpg', crc32: 1 }], format: 'tar' });
  let resume;
  const onState = (state) => {
    resume = state;
    if (state.id) throw new Handover();
  };
  await t.rejects(rig.upload(plan, 'wrong.tar', { onState }), Handover);
  const part = { Bucket: 'media', Key: 'out/wrong.tar', UploadId: resume.id, PartNumber: 1 };
  await s3.sdk.uploadPart({ ...part, Body: Buffer.alloc(8 * MIB) });
  await t.rejects(rig.upload(plan, 'wrong.tar', { resume }), { code: 'crc_mismatch' });
  t.notOk(numbersOf(rig.callsOf('part')).includes(1), 'it did go on');
  await rig.assertTidy(t);
});

t.test('it starts again where the parts would not fit together', async (t) => {
  const rig = await start(t);
  const locked = await rig.pin({ ...FILES, password: 'secret' });
  const renamed = await rig.pin({ entries: [{ path: 'big.jpg', name: 'BIG.jpg' }, 'note.txt'] });
  for (const [key, before, after, password] of [
    ['salted.zip', locked, locked, 'secret'],
    ['other.zip', await rig.pin(FILES), renamed],
  ]) {
    const resume = await handOver(t, rig, before, key);
    Object.assign(rig, { rule: undefined, calls: [] });
    await rig.upload(after, key, { resume });
    t.strictSame(numbersOf(rig.callsOf('part')), [1, 2, 3]);
    await assertZip(t, await rig.get(key), { password });
  }
  await rig.assertTidy(t);
});

t.test('abortUpload removes what was handed over, even if its id was lost', async (t) => {
  const rig = await start(t);
  const plan = await rig.pin(FILES);
  const destination = { url: 's3://media/out/left.zip' };
  const state = await handOver(t, rig, plan, 'left.zip');
  await rig.archiver.abortUpload(destination, state);
  await rig.archiver.abortUpload(destination, state);
  await rig.assertTidy(t);

  let saved;
  const onState = (told) => {
    if (told.id) throw new Handover();
    saved = told;
  };
  await t.rejects(rig.upload(plan, 'left.zip', { onState }), Handover);
  await rig.archiver.abortUpload(destination, saved);
  await rig.assertTidy(t);
});
