import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { needs } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { assertAborted, startS3Stage, startStage } from '#support/stage.js';
import { craftZip } from '#support/zip-craft.js';

const TOO_MANY = { status: 413, code: 'too_many_entries', detail: /ZIPSPOUT_MAX_ENTRIES/ };
const TOO_LARGE = { status: 413, code: 'archive_too_large', detail: /ZIPSPOUT_MAX_ARCHIVE_SIZE/ };

t.test(
  'MAX_ENTRIES counts what folders, S3 and merged zips expand to',
  needs('minio'),
  async (t) => {
    const files = ['a', 'b', 'c', 'd', 'e', 'f'];
    const folder = Object.fromEntries(files.map((name) => [`six/${name}`, name]));
    const tree = { ...folder, 'six.zip': craftZip(files.map((name) => ({ name }))) };
    const { names, refusal } = await startS3Stage(t, folder, { tree, maxEntries: 5 });
    for (const six of [
      { path: 'six' },
      { url: 's3://media/six/' },
      { path: 'six.zip', merge: true },
    ]) {
      const five = { ...six, exclude: 'f' };
      t.equal((await names([five])).length, 5);
      t.match(await refusal([six]), TOO_MANY);
      t.match(await refusal({ onMissing: 'skip', entries: [five, 'gone'] }), TOO_MANY);
    }
  },
);

t.test('links that fan out into a billion names are refused', async (t) => {
  const { root, refusal } = await startStage(t, { tree: { '9/': null }, maxEntries: 1000 });
  for (let level = 8; level >= 0; level--) {
    mkdirSync(join(root, `${level}`));
    for (const name of 'abcdefghij') symlinkSync(`../${level + 1}`, join(root, `${level}`, name));
  }
  t.match(await refusal(['0']), TOO_MANY);
});

t.test('deep nesting works, and long names cannot multiply without end', async (t) => {
  const deep = `${'d/'.repeat(400)}file`;
  const many = craftZip(Array.from({ length: 2000 }, (_, n) => ({ name: `${n}` })));
  const tree = { [deep]: 'deep', 'many.zip': many };
  const settings = { tree, maxEntries: 2000, maxManifestSize: '2MiB' };
  const { texts, refusal } = await startStage(t, settings);
  t.equal((await texts(['d']))[deep], 'deep');

  const name = 'n/'.repeat(32_000);
  t.strictSame(await texts([{ name: `${name}a`, text: 'a' }]), { [`${name}a`]: 'a' });
  t.match(await refusal([{ name, path: 'many.zip', merge: true }]), TOO_MANY);
  const apart = Array.from({ length: 20 }, (_, n) => ({ name: `${n}/${name}` }));
  t.match(await refusal(apart), TOO_MANY);
  const tooLong = [{ name: 'n'.repeat(65_000), path: 'd' }];
  t.match(await refusal(tooLong), { code: 'invalid_name', detail: /longer than 65,535/ });
});

t.test('MAX_ARCHIVE_SIZE', async (t) => {
  const maxArchiveSize = 1_000_000;
  const noise = seeded('limit').bytes(600_000);
  const zeros = Buffer.alloc(maxArchiveSize + 1);
  const bomb = craftZip([{ name: 'zeros', content: zeros, method: 8 }]);
  const tree = { noise, zeros, bomb };
  const { origin, download, refusal, downloads, idle } = await startStage(t, {
    tree,
    maxArchiveSize,
  });

  await t.test('aborts where sizes were not known', async (t) => {
    const url = origin.put('noise', noise);
    assertAborted(t, await download([url, url]));
    assertAborted(t, await download(['noise', origin.put('zeros', zeros, { length: false })]));
    assertAborted(t, await download({ format: 'tar.gz', entries: [url, url] }));
    t.match(await downloads(3), Array(3).fill({ code: 'archive_too_large' }));
    await idle();
  });

  await t.test('is exact for a known length', async (t) => {
    const ofSize = (size) => [{ name: 'a.jpg', text: 'x'.repeat(size) }];
    const headers = (await download(ofSize(1))).length - 1;
    t.equal((await download(ofSize(maxArchiveSize - headers))).length, maxArchiveSize);
    t.match(await refusal(ofSize(maxArchiveSize - headers + 1)), TOO_LARGE);
  });

  await t.test('refuses known content at once, however well it would compress', async (t) => {
    origin.requests.length = 0;
    t.match(await refusal(['zeros']), TOO_LARGE);
    t.match(await refusal(['noise', { url: `${origin.url}/noise`, size: 600_000 }]), TOO_LARGE);
    t.strictSame(origin.requests, []);
    const announced = origin.put('zeros', zeros);
    t.match(await refusal({ onMissing: 'skip', entries: [announced] }), TOO_LARGE);
  });

  await t.test('counts a merged entry as it is copied', async (t) => {
    const entries = [{ path: 'bomb', merge: true }];
    t.equal((await download(entries)).outcome, 'whole');
    t.match(await refusal({ format: 'tar.gz', entries }), TOO_LARGE);
  });
});
