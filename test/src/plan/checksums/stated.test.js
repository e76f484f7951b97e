import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { digestOf } from '#support/checkers.js';
import { seeded } from '#support/random.js';
import { startStage, textsOf } from '#support/stage.js';
import { bytesAt, download, keepResuming, lastErrorOf } from '../../bundles/client.js';

const random = seeded('stated digests');
// One for each way in which a local file is read.
const tree = {
  'empty.txt': '',
  'small.txt': random.text(3000),
  'middle.csv': random.text(600_000),
  'whole.jpg': random.bytes(2 << 20),
  'large.jpg': random.bytes(13 << 20),
};
const stage = await startStage(t, { tree });
const WRONG = digestOf('sha256', 'something else');

const remote = random.bytes(700_000);
const sources = [
  ...Object.entries(tree).map(([path, content]) => [{ path }, content]),
  [{ url: stage.origin.put('remote.jpg', remote) }, remote],
  [{ url: stage.origin.put('plain.jpg', remote, { etag: false, length: false }) }, remote],
  [{ url: stage.origin.put('nothing.txt', '') }, ''],
  [{ name: 'inline.txt', text: 'é'.repeat(5000) }, 'é'.repeat(5000)],
  [{ name: 'blank.txt', text: '' }, ''],
];

t.test('right digests change no byte, in hex or in base64', async (t) => {
  const stated = sources.map(([entry, content]) => ({
    ...entry,
    md5: `"${digestOf('md5', content)}"`,
    sha1: digestOf('sha1', content, 'base64'),
    sha256: ` ${digestOf('sha256', content).toUpperCase()}\n`,
    sha512: digestOf('sha512', content, 'base64url'),
  }));
  for (const format of ['zip', 'tar']) {
    const options = { format, reproducible: true };
    const plain = await stage.archive({ ...options, entries: sources.map(([entry]) => entry) });
    t.ok(plain.equals(await stage.archive({ ...options, entries: stated })), format);
  }
});

t.test('no archive with a wrong digest completes', async (t) => {
  for (const format of ['zip', 'tar', 'tar.gz']) {
    for (const [entry] of sources) {
      const manifest = { format, level: 1, entries: [{ ...entry, sha256: WRONG }] };
      const { outcome, problem } = await stage.download(manifest);
      const label = `${entry.path ?? entry.url ?? entry.name} in a ${format}`;
      t.not(outcome, 'whole', label);
      if (problem) t.match(problem, { status: 422, code: 'digest_mismatch' }, label);
    }
  }
  await stage.idle();
});

t.test('no link with a wrong digest completes, however it is resumed', async (t) => {
  for (const options of [{ format: 'tar' }, { compression: 'store', measure: false }, {}]) {
    for (const [entry] of sources) {
      const label = `${entry.path ?? entry.url ?? entry.name} with ${JSON.stringify(options)}`;
      const manifest = { ...options, entries: [{ ...entry, sha256: WRONG }] };
      const reply = await (await stage.post('/v1/bundles', manifest)).json();
      if (reply.url) t.notOk((await keepResuming(reply.url)).isWhole, label);
      t.equal((reply.url ? await lastErrorOf(reply.url) : reply).code, 'digest_mismatch', label);
    }
  }
  await stage.idle();
});

t.test('the range that takes the end of a file verifies all of it', async (t) => {
  for (const [entry, content] of sources.slice(3, 6)) {
    const linkWith = (sha256) => stage.bundle({ format: 'tar', entries: [{ ...entry, sha256 }] });
    const tail = { start: content.length - 1000 };
    const right = await linkWith(digestOf('sha256', content));
    t.strictSame(await bytesAt(right.url, tail), (await bytesAt(right.url)).subarray(tail.start));
    t.notOk((await download((await linkWith(WRONG)).url, tail)).isWhole);
  }
});

t.test('the problem tells both digests, and a skipped file is listed', async (t) => {
  const entries = [{ path: 'small.txt', sha256: WRONG }, 'empty.txt'];
  const { detail } = await stage.refusal({ entries });
  t.match(detail, new RegExp(`small.txt.*${WRONG}.*${digestOf('sha256', tree['small.txt'])}`));
  const texts = await textsOf(await stage.archive({ entries, onMissing: 'skip' }));
  t.strictSame(Object.keys(texts), ['empty.txt', 'MISSING-FILES.txt']);
  t.match(texts['MISSING-FILES.txt'], 'small.txt: it does not have the expected content');
});

t.test('a link whose file has changed does not send its old digest', async (t) => {
  writeFileSync(join(stage.root, 'draft.txt'), 'one');
  const link = await stage.bundle({ checksums: 'sha256', entries: ['draft.txt'] });
  writeFileSync(join(stage.root, 'draft.txt'), 'two');
  t.notOk((await download(link.url)).isWhole);
  t.equal((await lastErrorOf(link.url)).code, 'source_changed');
});

t.test('a digest that cannot be right is refused by its field', async (t) => {
  const md5 = digestOf('md5', '');
  for (const [entry, field, detail] of [
    [{ path: 'small.txt', sha256: md5 }, 'sha256', /64 hex digits/],
    [{ path: 'small.txt', md5: `${md5}-12` }, 'md5', /32 hex digits/],
    [{ path: 'small.txt', md5: 7 }, 'md5', /32 hex digits/],
    [{ path: '.', md5 }, 'md5', /folder/],
    [{ name: 'a/', md5 }, 'md5', /folder/],
  ]) {
    const { errors } = await stage.refusal({ entries: [entry] });
    t.match(errors, [{ pointer: `/entries/0/${field}`, detail }]);
  }
});
