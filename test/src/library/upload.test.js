import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { createArchiver, ZipspoutError } from 'zipspout/archiver';
import { startS3 } from '#support/s3.js';
import { gate } from '#support/stage.js';

const PHOTO = randomBytes(9 << 20);
const s3 = await startS3(t, { media: { 'photo.jpg': PHOTO } });
Object.assign(process.env, s3.env);

function start(t, options) {
  const archiver = createArchiver({ s3Buckets: ['media'], s3Write: ['media/out/'], ...options });
  t.teardown(() => archiver.close());
  return archiver;
}

t.test('the object has the bytes of the stream, and what was skipped is told', async (t) => {
  const entries = ['s3://media/photo.jpg', 's3://media/gone.txt'];
  const archive = await start(t).plan({ entries, onMissing: 'skip', filename: 'order' });
  t.strictSame(archive.skipped, [
    { name: 'gone.txt', code: 'source_not_found', cause: 'it does not exist' },
  ]);
  let stored = 0;
  const result = await archive.upload('s3://media/out/', {
    onProgress: (bytes) => (stored = bytes),
  });
  t.strictSame(result, { url: 's3://media/out/order.zip', size: archive.size, skipped: 1 });
  t.equal(stored, archive.size);
  t.ok((await s3.get('media', 'out/order.zip')).equals(await buffer(archive.stream())));

  await t.rejects(archive.upload(result.url), { code: 'destination_exists', status: 409 });
  t.strictSame(await archive.upload({ url: result.url, overwrite: true }), result);
});

t.test('a destination that is wrong, or not allowed', async (t) => {
  const archive = await start(t, { s3Write: undefined }).plan([{ name: 'a', text: 'a' }]);
  t.strictSame(archive.skipped, []);
  await t.rejects(archive.upload('out/a.zip'), { message: /destination.* must be an S3 URL/ });
  await t.rejects(archive.upload({ url: 's3://media/a', overwite: true }), {
    message: /overwrite/,
  });
  const error = await archive.upload('s3://media/out/a.zip').catch((error) => error);
  t.type(error, ZipspoutError);
  t.match(error, { code: 'destination_not_allowed', message: /add it to the option "s3Write"/ });
});

t.test('a signal, or closing the archiver, aborts the upload', async (t) => {
  const archiver = start(t, { maxDownloads: 1 });
  const uploads = async () => (await s3.sdk.listMultipartUploads({ Bucket: 'media' })).Uploads;
  const begin = async (signal) => {
    const begun = gate();
    async function* content() {
      yield PHOTO;
      await new Promise(() => {});
    }
    const archive = await archiver.plan({
      entries: [{ name: 'endless.jpg', content }],
      bufferPerEntry: false,
    });
    const ended = archive
      .upload('s3://media/out/endless.zip', { signal, onProgress: begun.open })
      .catch((error) => error);
    await begun.opened;
    t.equal((await uploads()).length, 1);
    await t.rejects(archive.upload('s3://media/out/second.zip'), { code: 'busy' });
    return { ended };
  };

  const controller = new AbortController();
  const first = await begin(controller.signal);
  controller.abort('enough');
  t.equal(await first.ended, 'enough');
  t.equal(await uploads(), undefined);

  const second = await begin();
  await archiver.close();
  t.match(await second.ended, { code: 'shutting_down' });
  t.equal(await uploads(), undefined);
});
