import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import t from 'tap';
import { seeded } from '#support/random.js';
import { assertAborted, startStage, textsOf } from '#support/stage.js';
import { readTar } from '#support/tar.js';

const LIST = 'MISSING-FILES.txt';
const skipping = (entries, fields) => ({ onMissing: 'skip', ...fields, entries });
const linesOf = (list) => String(list).trimEnd().split('\n').slice(2);

t.test('skip lists each source that failed with its cause, and never a URL', async (t) => {
  const { origin, texts, downloads, idle } = await startStage(t, { tree: { 'a.txt': 'a' } });
  const found = await texts(
    skipping([
      'gone.txt',
      { name: 'before/' },
      `${origin.put('denied.pdf', 'x', { status: 403 })}?signature=secret`,
      'a.txt',
      { url: origin.put('short.txt', 'x'), size: 2 },
      { path: 'a.txt', name: 'wrong.txt', crc32: 1 },
      { name: 'after/' },
    ]),
  );
  t.strictSame(Object.keys(found), ['before/', 'a.txt', 'after/', LIST]);
  t.strictSame(linesOf(found[LIST]), [
    'gone.txt: it does not exist',
    'denied.pdf: it could not be fetched',
    'short.txt: it does not have the expected size',
    'wrong.txt: it does not have the expected content',
  ]);
  t.notMatch(found[LIST], 'secret');
  t.match(await downloads(), [{ outcome: 'completed', skipped: 4 }]);
  await idle();
});

t.test('the list is there only when needed, under a name that is free', async (t) => {
  const { names, archive } = await startStage(t, { tree: { [LIST]: 'mine' } });
  t.strictSame(await names(skipping([LIST])), [LIST]);
  t.strictSame(await names(skipping(['gone'])), [LIST]);
  t.strictSame(await names(skipping([LIST, 'gone'])), [LIST, 'MISSING-FILES (2).txt']);
  const [list] = await readTar(gunzipSync(await archive(skipping(['gone'], { format: 'tar.gz' }))));
  t.match([list.name, linesOf(list.content)], [LIST, [/^gone: /]]);
  const locked = await archive(skipping(['gone'], { password: 'pw' }));
  t.notOk(locked.includes('does not exist'), 'a password covers the list');
  t.match(await textsOf(locked, { password: 'pw' }), { [LIST]: /does not exist/ });
});

t.test('skip covers files that go after the download has begun', async (t) => {
  const random = seeded('missing');
  const tree = { first: random.bytes(30e6), small: 'small', large: random.bytes(1e6), last: 'z' };
  const { root, begin } = await startStage(t, { tree, memoryLimit: 1 });
  const started = await begin(skipping(Object.keys(tree), { compression: 'store' }));
  for (const name of ['small', 'large']) rmSync(join(root, name));
  const found = await textsOf((await started.finish()).bytes);
  t.strictSame(Object.keys(found), ['first', 'last', LIST]);
  t.match(linesOf(found[LIST]), [/^small: /, /^large: /]);
});

t.test('skip covers a body that breaks before its header is written, and no later', async (t) => {
  const { origin, names, download } = await startStage(t);
  const url = origin.put('a.jpg', seeded('broken').bytes(600_000));
  origin.fault = ({ count }) => (count % 2 ? { cutAfter: 300_000 } : { status: 403 });
  t.strictSame(await names(skipping([url])), [LIST]);
  assertAborted(t, await download(skipping([url], { bufferPerEntry: false })));
});

t.test('skip does not cover what the settings forbid', async (t) => {
  const { refusal } = await startStage(t);
  for (const entry of ['../a', 's3://closed/a']) {
    t.match(await refusal(skipping([entry])), { status: 403, code: 'source_not_allowed' });
  }
});
