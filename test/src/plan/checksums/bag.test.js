import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { extracted, validateBag } from '#support/checkers.js';
import { zipspout } from '#support/command.js';
import { readTree, tempFolder } from '#support/folders.js';
import { needs } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { startStage } from '#support/stage.js';
import { craftZip } from '#support/zip-craft.js';
import { bytesAt } from '../../bundles/client.js';

const VALIDATOR = needs('bsdtar', 'bagit.py');
const random = seeded('bags');
const AWKWARD = ['50%', '%0A', 'trail ', ' lead', '*star', 'a\u2028b', 'next\x85line', 'a\nb', '~'];
const tree = {
  ...Object.fromEntries(AWKWARD.map((name) => [`awkward/${name}`, name])),
  'awkward/\u00e9': 'composed',
  'awkward/e\u0301': 'decomposed',
  'awkward/bagit.txt': 'not the declaration',
  'awkward/empty': '',
  'awkward/hollow/': null,
  'scans/1.jpg': random.bytes(40_000),
  'scans/2.jpg': random.bytes(40_000),
  'kit.zip': craftZip([{ name: 'member.txt', content: random.text(5000), method: 8 }]),
};
const stage = await startStage(t, { tree });
const entries = [{ path: 'awkward', name: '' }, 'scans', { path: 'kit.zip', merge: true }];

/** Asserts that the validator accepts the bag. Gives its folder, its name and its payload's files. */
async function assertValid(t, bytes, label) {
  const { code, stderr, name, bag } = await validateBag(await extracted(t, bytes));
  t.equal(code, 0, label, { stderr });
  const files = Object.keys(readTree(join(bag, 'data'))).filter((file) => !file.endsWith('/'));
  return { name, bag, files };
}

t.test('the validator accepts a bag in every format', VALIDATOR, async (t) => {
  for (const [filename, checksums] of [
    ['survey 1.0.zip'],
    ['survey 1.0.tar', 'md5'],
    ['survey 1.0.tgz', 'sha512'],
  ]) {
    const manifest = { filename, checksums, bagit: true, onMissing: 'skip' };
    manifest.entries = [...entries, 'gone.txt'];
    const link = await stage.bundle(manifest);
    for (const bytes of [await stage.archive(manifest), await bytesAt(link.url)]) {
      const { name, bag, files } = await assertValid(t, bytes, filename);
      t.equal(name, 'survey 1.0');
      t.equal(files.length, 17);
      t.ok(['50_', 'trail_', 'MISSING-FILES.txt'].every((file) => files.includes(file)));
      t.ok(`tagmanifest-${checksums ?? 'sha256'}.txt` in readTree(bag));
    }
  }
});

t.test('the validator rejects a bag that was damaged', VALIDATOR, async (t) => {
  const bytes = await stage.archive({ bagit: { Title: 'Scans' }, entries: ['scans'] });
  const flip = (path) => writeFileSync(path, readFileSync(path).fill('t', 0, 1));
  for (const [path, damage, complaint] of [
    ['data/scans/1.jpg', flip, /1.jpg sha256 validation failed/],
    ['bag-info.txt', flip, /bag-info.txt sha256 validation failed/],
    ['data/scans/2.jpg', rmSync, /Payload-Oxum validation failed/],
  ]) {
    const folder = await extracted(t, bytes);
    damage(join(folder, 'archive', path));
    t.match(await validateBag(folder), { code: 1, stderr: complaint }, path);
  }
});

t.test('each part is a bag, named after the part', VALIDATOR, async (t) => {
  for (const format of ['zip', 'tar.gz']) {
    const manifest = { filename: 'scans', format, bagit: true, partSize: '70kB', entries };
    const { parts } = await stage.bundle(manifest);
    t.ok(parts.length > 1);
    let count = 0;
    for (const { url, filename } of parts) {
      const { name, files } = await assertValid(t, await bytesAt(url), filename);
      t.equal(`${name}.${format}`, filename);
      count += files.length;
    }
    t.equal(count, 16);
  }
});

t.test('a bag without files is valid', VALIDATOR, async (t) => {
  const bytes = await stage.archive({ bagit: true, entries: [{ path: 'scans', exclude: '*' }] });
  t.strictSame((await assertValid(t, bytes, 'it is valid')).files, []);
});

t.test('no value can start a label', VALIDATOR, async (t) => {
  const bagit = {
    'Contact-Name': ['Å', 'B'],
    'External-Description': 'one\r\nPayload-Oxum: 1.1\n\n\u2028Bag-Count: 9 ',
    'Bag-Count': 1,
    Unset: null,
  };
  const bytes = await stage.archive({ bagit, entries: [{ name: 'a', text: 'abc' }] });
  const { bag } = await assertValid(t, bytes, 'it is valid');
  t.strictSame(readFileSync(join(bag, 'bag-info.txt'), 'utf8').split('\n'), [
    'Contact-Name: Å',
    'Contact-Name: B',
    'External-Description: one',
    '  Payload-Oxum: 1.1',
    '  Bag-Count: 9',
    'Bag-Count: 1',
    'Payload-Oxum: 3.1',
    '',
  ]);
});

t.test('what a bag cannot hold is refused', async (t) => {
  for (const [options, detail] of [
    [{ bagit: { 'a\nb': 'c' } }, /no colon or control character/],
    [{ bagit: { 'a: b': 'c' } }, /no colon or control character/],
    [{ bagit: { 'payload-oxum': '1.1' } }, /which zipspout sets/],
    [{ bagit: { a: 'b\0' } }, /control character/],
    [{ bagit: { a: 'b'.repeat(70_000) } }, /64 KiB/],
    [{ bagit: { a: { b: 'c' } } }, /text or lists of text/],
    [{ bagit: true, links: 'keep' }, /in a bag/],
    [{ checksums: 'crc32' }, /sha256/],
  ]) {
    const problem = await stage.refusal({ ...options, entries: ['scans'] });
    t.match(problem, { code: 'invalid_manifest', detail });
  }
});

t.test('the command names the bag after its output', VALIDATOR, async (t) => {
  const output = join(tempFolder(t), 'deposit.tar.gz');
  await zipspout(['pack', 'scans', '--bagit', '-o', output], { cwd: stage.root });
  t.match(await assertValid(t, readFileSync(output), 'it is valid'), { name: 'deposit' });
});
