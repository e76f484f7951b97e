import { linkSync, readdirSync, readFileSync, realpathSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { ArchiveError } from '#lib/errors.js';
import { TarArchive } from '#lib/tar/archive.js';
import { readTree, tempFolder } from '#support/folders.js';
import { seeded } from '#support/random.js';
import { rawTar } from '#support/tar.js';
import { describeTree } from '#support/trees.js';

const file = (name, content = 'new') => ({ name, content });
const folder = (name, mode = 0o755) => ({ name, type: 'folder', mode });
const symlink = (name, linkname) => ({ name, type: 'symlink', linkname });
const hardlink = (name, linkname) => ({ name, type: 'hardlink', linkname });

/** A target, and a neighbour whose name begins like the target's. */
function setUp(t, tree = {}) {
  const base = tempFolder(t, { 'in/': null, 'in-not/secret': 'secret', ...tree });
  const target = join(base, 'in');
  const outside = join(base, 'in-not');
  const before = describeTree(outside);
  return {
    target,
    outside,
    read: (name) => readFileSync(join(target, name), 'utf8'),
    extract: (members, options) => new TarArchive(options).extract(rawTar(members), target),
    isOutsideUntouched: () =>
      readdirSync(base).length === 2 &&
      JSON.stringify(describeTree(outside)) === JSON.stringify(before) &&
      statSync(join(outside, 'secret')).nlink === 1,
  };
}

const ESCAPES = {
  'a name with ..': () => [file('a/../../in-not/x')],
  'a folder with ..': () => [folder('../in-not/', 0o777)],
  'a relative symlink': () => [symlink('a', '../in-not'), file('a/x')],
  'an absolute symlink': (outside) => [symlink('a', outside), file('a/x')],
  'a chain of symlinks': () => [symlink('here', '.'), symlink('up', 'here/..')],
  'a chain that is completed later': () => [symlink('up', 'here/..'), symlink('here', '.')],
  'a symlink placed through another': () => [symlink('a', '.'), symlink('a/up', '..')],
  'a hard link': () => [hardlink('a', '../in-not/secret')],
  'a hard link that moves a symlink up': () => [symlink('a/up', '..'), hardlink('up', 'a/up')],
};

for (const [way, members] of Object.entries(ESCAPES)) {
  t.test(`nothing leaves by ${way}`, async (t) => {
    const { extract, outside, isOutsideUntouched } = setUp(t);
    await t.rejects(extract(members(outside)), { code: 'unsafe_path' });
    t.ok(isOutsideUntouched());
  });
}

t.test('nothing leaves through links that were already there', async (t) => {
  const { extract, target, outside, read, isOutsideUntouched } = setUp(t);
  symlinkSync(outside, join(target, 'door'));
  symlinkSync(join(outside, 'absent'), join(target, 'broken'));
  symlinkSync(join(outside, 'secret'), join(target, 'alias'));
  const members = [
    file('door/x'),
    file('broken/x'),
    folder('door/', 0o777),
    hardlink('a', 'door/secret'),
    hardlink('a', 'alias'),
    symlink('a', 'door/secret'),
  ];
  for (const member of members) await t.rejects(extract([member]), { code: 'unsafe_path' });

  linkSync(join(outside, 'secret'), join(target, 'twin'));
  await extract([file('alias'), file('twin')]);
  t.same([read('alias'), read('twin')], ['new', 'new']);
  t.ok(isOutsideUntouched());
});

t.test('no mix of links and names leads out', async (t) => {
  const random = seeded('escapes');
  const path = (parts) =>
    Array.from({ length: random.int(1, 3) }, () => random.pick(parts)).join('/');
  const makers = [symlink, symlink, hardlink, (name) => file(name), (name) => folder(name)];
  let links = 0;
  for (let round = 0; round < 40; round++) {
    const { extract, target, isOutsideUntouched } = setUp(t);
    for (let step = 0; step < 12; step++) {
      const member = random.pick(makers)(path(['a', 'b', '.']), path(['a', 'b', '.', '..']));
      await extract([member]).catch((error) => {
        if (!(error instanceof ArchiveError)) throw error;
      });
    }
    const names = Object.entries(describeTree(target)).filter(([, line]) => line.startsWith('->'));
    const places = names.map(([name]) => leadsTo(join(target, name))).filter(Boolean);
    links += places.length;
    t.ok(isOutsideUntouched() && places.every((place) => `${place}/`.startsWith(`${target}/`)));
  }
  t.ok(links > 10, 'links were made');
});

function leadsTo(path) {
  try {
    return realpathSync.native(path);
  } catch {
    return undefined;
  }
}

t.test('an absolute name lands inside, and links that stay inside work', async (t) => {
  const { extract, read } = setUp(t);
  await extract([
    file('/usr/lib/a'),
    symlink('lib', 'usr/lib'),
    file('lib/b'),
    symlink('c', 'usr/../lib/b'),
  ]);
  t.same([read('usr/lib/a'), read('usr/lib/b'), read('c')], ['new', 'new', 'new']);
});

t.test('allowOutside obeys the archive', async (t) => {
  const { extract, outside } = setUp(t);
  const members = [
    file('../in-not/a'),
    file(`${outside}/b`),
    symlink('door', outside),
    file('door/c'),
  ];
  await extract(members, { allowOutside: true });
  t.same(readdirSync(outside), ['a', 'b', 'c', 'secret']);
});

t.test('replaces what exists, or keeps it', async (t) => {
  const { extract, read, target } = setUp(t, { 'in/d/a': 'old' });
  const members = [folder('d/', 0o700), file('d/a'), file('d/b')];
  const result = await extract(members, { keepExisting: true });
  t.same(result, { entries: 2, bytes: 3, kept: ['d/a'], skipped: [] });
  t.same([read('d/a'), read('d/b')], ['old', 'new']);
  t.not(statSync(join(target, 'd')).mtimeMs, 1000);
  await extract(members);
  t.equal(read('d/a'), 'new');
  await t.rejects(extract([file('d')]), /"d" cannot be extracted: .* is a folder/);
  await t.rejects(extract([file('d/a/x')]), /is not a folder/);
});

t.test('stops at the cap on the total size', async (t) => {
  const { extract, target } = setUp(t);
  const members = [file('a', '123'), file('b', '\n\n')];
  await t.rejects(extract(members, { maxSize: 4 }), { code: 'too_large' });
  await t.rejects(extract(members, { maxSize: 5, lineEnds: 'crlf' }), { code: 'too_large' });
  t.same(readdirSync(target), ['a']);
  t.match(await extract(members, { maxSize: 5 }), { bytes: 5 });
});

t.test('a failure or a signal leaves the old file and no part of the new', async (t) => {
  const { target, extract } = setUp(t, { 'in/a': 'old' });
  const members = [file('a', 'x'.repeat(2000))];
  const cut = rawTar(members).subarray(0, 1500);
  await t.rejects(new TarArchive().extract(cut, target), { code: 'truncated' });
  const controller = new AbortController();
  const options = { signal: controller.signal, onProgress: () => controller.abort() };
  await t.rejects(extract(members, options), { name: 'AbortError' });
  t.strictSame(readTree(target), { a: Buffer.from('old') });
});

t.test('drops setuid, makes no device, and leaves the mode of the target alone', async (t) => {
  const { extract, target } = setUp(t);
  const mode = (name) => statSync(join(target, name)).mode & 0o7777;
  const before = mode('.');
  const { skipped } = await extract([
    folder('./', 0o777),
    folder('d/', 0o3750),
    { ...file('d/a'), mode: 0o6755 },
    hardlink('d/a', 'd/a'),
    { name: 'd/device', typeflag: '3' },
  ]);
  t.same([mode('.'), mode('d'), mode('d/a')], [before, 0o750, 0o755]);
  t.same([skipped, readdirSync(join(target, 'd'))], [['d/device'], ['a']]);
  await t.rejects(extract([hardlink('b', 'absent')]), { code: 'entry_not_found' });
});
