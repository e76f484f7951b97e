import t from 'tap';
import { parseArchiverOptions } from '#src/settings/settings.js';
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
