import { rmSync } from 'node:fs';
import t from 'tap';
import { needs } from '#support/programs.js';
import { bytesOf } from '#support/server.js';
import { startS3Stage, startStage, textsOf } from '#support/stage.js';

const optional = (entries) => entries.map((entry) => ({ ...entry, optional: true }));

/** Both a stream and a link hold `expected` and nothing else, also under `skip`. */
async function assertHolds(t, stage, entries, expected) {
  for (const onMissing of ['fail', 'skip']) {
    t.strictSame(await stage.texts({ entries, onMissing }), expected, `a stream, ${onMissing}`);
    const { url, warnings } = await stage.bundle({ entries, onMissing });
    t.strictSame(await textsOf(await bytesOf(await fetch(url))), expected, `a link, ${onMissing}`);
    t.strictSame(warnings, []);
  }
}

t.test('what does not exist is left out without a word', async (t) => {
  const stage = await startStage(t, { tree: { 'a.txt': 'a' } });
  const { origin } = stage;
  const absent = optional([
    { path: 'none.txt', name: 'a.txt' },
    { path: 'none/', comment: 'a folder' },
    { path: 'none.zip', merge: true },
    { url: `${origin.url}/none.txt`, name: 'b.txt', size: 1 },
    { url: `${origin.url}/none.zip`, merge: true },
  ]);
  const present = optional([{ path: 'a.txt' }, { url: origin.put('b.txt', 'b') }]);
  await assertHolds(t, stage, [...absent, ...present], { 'a.txt': 'a', 'b.txt': 'b' });
  await assertHolds(t, stage, absent, {});
});

t.test('any other fault still counts', async (t) => {
  const { origin, refusal, texts, root } = await startStage(t, { tree: { 'a.txt': 'a' } });
  const denied = origin.put('denied.txt', '', { status: 403 });
  const cases = [
    [{ url: denied }, 'origin_failed'],
    [{ path: 'a.txt', size: 2 }, 'size_mismatch'],
    [{ path: '../none.txt' }, 'source_not_allowed'],
  ];
  for (const [entry, code] of cases) t.match(await refusal(optional([entry])), { code });

  const entries = [...optional([{ url: `${origin.url}/absent` }, { url: denied }]), 'lost.txt'];
  t.match(await refusal(entries), { errors: { length: 2 } });
  const { 'MISSING-FILES.txt': list } = await texts({ entries, onMissing: 'skip' });
  t.strictSame(list.match(/^\S+(?=: )/gm), ['lost.txt', 'denied.txt']);

  rmSync(root, { recursive: true });
  t.ok(await refusal(optional([{ path: 'a.txt' }])), 'a root that is gone');
});

t.test('an empty prefix', needs('minio'), async (t) => {
  const stage = await startS3Stage(t, { 'u/1/a.txt': 'a' }, { s3Buckets: 'media,mistyped' });
  const entries = optional([
    { url: 's3://media/u/2/' },
    { url: 's3://media/u/3/', comment: 'a folder' },
    { url: 's3://media/u/1/none.txt' },
    { url: 's3://media/u/1/' },
  ]);
  await assertHolds(t, stage, entries, { '1/a.txt': 'a' });
  for (const url of ['s3://mistyped/u/', 's3://mistyped/a.txt']) {
    t.match(await stage.refusal(optional([{ url }])), { detail: 'NoSuchBucket' }, url);
  }
});
