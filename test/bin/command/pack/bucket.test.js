// pack -o s3://…
import { randomBytes } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import t from 'tap';
import { startZipspout, zipspout } from '#support/command.js';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { startS3 } from '#support/s3.js';
import { until } from '#support/waiting.js';

const FILM = randomBytes(11 << 20);
const s3 = await startS3(t, { media: { 'film.mp4': FILM }, backups: {} });
const origin = await startOrigin(t, { 'slow.mp4': FILM }, { stallAfter: 1 << 20 });
const cwd = tempFolder(t, {
  'site/index.html': '<h1>Hello</h1>',
  'film.json': JSON.stringify({ entries: ['s3://media/film.mp4'], filename: 'film.tar' }),
  'slow.json': JSON.stringify([`${origin.url}/slow.mp4`]),
});
const pack = (line, env) =>
  zipspout(['pack', ...line.split(' ')], { cwd, env: { ...s3.env, ...env } });

t.test('the key chooses the format, and an object is replaced only when asked', async (t) => {
  t.match(await pack('site -o s3://backups/site.tar.gz'), { code: 0, stderr: /^$/ });
  t.match(String(gunzipSync(await s3.get('backups', 'site.tar.gz'))), /ustar.*<h1>Hello/s);
  const again = await pack('film.json -o s3://backups/site.tar.gz');
  t.match(again, { code: 1, stderr: /exists already; .* --overwrite\n$/ });
  t.match(await pack('film.json -o s3://backups/site.tar.gz --overwrite'), { code: 0 });
  t.match(String(gunzipSync(await s3.get('backups', 'site.tar.gz'))), /^film\.json/);
});

t.test('a folder gets the filename, and the store copies what it has', async (t) => {
  t.match(await pack('-m film.json --s3-buckets media -o s3://backups'), { code: 0 });
  t.ok((await s3.get('backups', 'film.tar')).includes(FILM));
  const { ETag } = await s3.sdk.headObject({ Bucket: 'backups', Key: 'film.tar' });
  t.match(ETag, /-3"$/, 'the header, the copy and the end, where equal parts would be two');
});

t.test('outputs that are refused', async (t) => {
  const outside = await pack('site -o s3://backups/a.zip', { ZIPSPOUT_S3_WRITE: 'backups/daily/' });
  t.match(outside, { code: 5, stderr: /ZIPSPOUT_S3_WRITE/ });
  t.match(await pack('site -o s3://'), { code: 2, stderr: /s3:\/\/bucket\/key/ });
  t.match(await pack('site -o s3://no-bucket/a.zip'), { code: 1, stderr: /NoSuchBucket/ });
  t.match(await pack('site -o a.zip --storage x'), { code: 2, stderr: /only to an s3:/ });
});

t.test('an interrupt aborts the upload', async (t) => {
  const uploads = async () => (await s3.sdk.listMultipartUploads({ Bucket: 'backups' })).Uploads;
  const args = ['pack', '-m', 'slow.json', '--allow-urls', origin.url, '-o', 's3://backups/slow'];
  const { child, ended } = startZipspout(t, args, { cwd, env: s3.env });
  await until('the upload has begun', uploads);
  child.kill('SIGINT');
  t.match(await ended, { signal: 'SIGINT', stderr: /^$/ });
  t.equal(await uploads(), undefined);
});
