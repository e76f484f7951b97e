import t from 'tap';
import { startS3 } from '#support/s3.js';
import { bytesOf } from '#support/server.js';
import { startStage, textsOf } from '#support/stage.js';

const Bucket = 'media';
const s3 = await startS3(t, { media: { 'd/early.txt': 'from before versioning' } });
await s3.sdk.putBucketVersioning({ Bucket, VersioningConfiguration: { Status: 'Enabled' } });
Object.assign(process.env, s3.env);
const download = async ({ url }, headers) => bytesOf(await fetch(url, { headers }));

t.test('a link outlives the overwriting and deleting of what it holds', async (t) => {
  const stage = await startStage(t, { s3Buckets: Bucket });
  await s3.putAll(Bucket, { 'd/a +%ü.txt': 'outdated', 'd/gone.txt': 'gone', 'one.txt': 'one' });
  await s3.put(Bucket, 'd/a +%ü.txt', 'current');
  await s3.remove(Bucket, 'd/gone.txt');
  await s3.put(Bucket, 'z.zip', await stage.archive([{ name: 'member.txt', text: 'member' }]));
  const { VersionId: versionId } = await s3.put(Bucket, 'chosen.txt', 'chosen');
  await s3.put(Bucket, 'chosen.txt', 'later');
  const entries = [
    's3://media/d/',
    's3://media/one.txt',
    { url: 's3://media/d/early.txt', name: 'early.txt' },
    { url: 's3://media/z.zip', merge: true },
    { url: 's3://media/chosen.txt', versionId },
  ];
  const pinned = await stage.bundle({ entries, pinVersions: true });
  const plain = await stage.bundle({ entries });
  t.strictSame(pinned.warnings, []);

  await s3.putAll(Bucket, {
    'd/a +%ü.txt': 'x',
    'd/early.txt': 'x',
    'd/new.txt': 'x',
    'z.zip': 'x',
  });
  await s3.remove(Bucket, 'one.txt');

  const other = await startStage(t, { s3Buckets: Bucket, dataDir: stage.settings.dataDir });
  const rest = await download(
    { url: `${other.url}/v1/bundles/${pinned.id}` },
    { range: 'bytes=70-' },
  );
  const whole = await download(pinned);
  t.same(rest, whole.subarray(70), 'another replica resumes it');
  t.strictSame(await textsOf(whole), {
    'd/a +%ü.txt': 'current',
    'd/early.txt': 'from before versioning',
    'one.txt': 'one',
    'early.txt': 'from before versioning',
    'member.txt': 'member',
    'chosen.txt': 'chosen',
  });
  t.match(await (await fetch(plain.url)).json(), { code: 'source_changed' }, 'a plain link ends');
});

t.test('a folder with more versions than one page holds', async (t) => {
  const keys = Array.from({ length: 340 }, (_, n) => `many/${String(n).padStart(3, '0')} +ü`);
  for (const text of ['first', 'second', 'third']) {
    await s3.putAll(Bucket, Object.fromEntries(keys.map((key) => [key, text])));
  }
  const { bundle } = await startStage(t, { s3Buckets: Bucket });
  const link = await bundle({ entries: ['s3://media/many/'], pinVersions: true, measure: false });
  await s3.put(Bucket, keys.at(-1), 'fourth');
  t.strictSame(
    Object.entries(await textsOf(await download(link))),
    keys.map((key) => [key, 'third']),
  );
});

t.test('a folder in which all is deleted does not exist', async (t) => {
  await s3.put(Bucket, 'emptied/a', 'a');
  await s3.remove(Bucket, 'emptied/a');
  const { post, refusal } = await startStage(t, { s3Buckets: Bucket });
  for (const url of ['s3://media/emptied/', 's3://media/never/']) {
    const reply = await post('/v1/bundles', { entries: [url], pinVersions: true });
    t.match(await reply.json(), { code: 'source_not_found' }, url);
  }
  const problem = await refusal({ entries: ['s3://media/d/'], pinVersions: true });
  t.match(problem, { code: 'invalid_manifest', detail: 'applies only to a link' });
});
