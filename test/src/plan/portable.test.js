import t from 'tap';
import { seeded } from '#support/random.js';
import { entriesOf, startStage } from '#support/stage.js';
import { craftZip } from '#support/zip-craft.js';

// The checker follows the platforms' own rules, and shares nothing with the code under test.

const DEVICES = ['CON', 'PRN', 'AUX', 'NUL', 'CONIN$', 'CONOUT$'];
for (const digit of '0123456789¹²³') DEVICES.push(`COM${digit}`, `LPT${digit}`);

/** Why some platform cannot make a file or a folder of this name, if that is so. */
function faultOf(segment) {
  const characters = [...segment];
  if (['', '.', '..'].includes(segment)) return 'is no name';
  if (characters.some((c) => c < ' ' || '<>:"/\\|?*'.includes(c)))
    return 'Windows forbids a character';
  if ('. '.includes(characters.at(-1))) return 'Windows drops its end';
  if (DEVICES.includes(segment.split('.')[0].trimEnd().toUpperCase())) return 'is a device';
  if (!segment.isWellFormed() || /[\ufffe\uffff]/.test(segment)) return 'APFS refuses a character';
  if (segment.normalize('NFD').length > 255) return 'is too long for HFS+';
  return Buffer.byteLength(segment) > 255 ? 'is too long for ext4' : undefined;
}

const upperByLetter = (letter) =>
  letter.toUpperCase().length === 1 ? letter.toUpperCase() : letter;
const IDENTITIES = {
  NTFS: (path) => [...path].map(upperByLetter).join(''),
  APFS: (path) => path.normalize('NFD').toUpperCase().toLowerCase().normalize('NFD'),
  'HFS+': (path) =>
    path
      .replace(/[\u200c-\u200f\ufeff]/g, '')
      .normalize('NFD')
      .toLowerCase(),
};

function faultsOf(names) {
  const faults = [];
  const paths = new Set();
  for (const name of names) {
    const segments = name.split('/');
    for (const [depth, segment] of segments.entries()) {
      if (faultOf(segment)) faults.push(`${name}: ${faultOf(segment)}`);
      paths.add(segments.slice(0, depth + 1).join('/') + (depth < segments.length - 1 ? '/' : ''));
    }
  }
  for (const [system, identify] of Object.entries(IDENTITIES)) {
    const distinct = new Set([...paths].map((path) => identify(path.replace(/\/$/, ''))));
    if (distinct.size < paths.size) faults.push(`two names are one on ${system}`);
  }
  return faults;
}

const PIECES = [
  ...['a', 'A', 'a_', '_', 'a (2)', 'é', 'e\u0301', 'É', 'ß', 'ss', 'ẞ', 'σ', 'ς', 'ı', 'I', '🚀'],
  ...['aux', 'CON', 'nul ', 'com¹', 'LPT1', 'conout$', '.', '..', ' ', '\u200d', '\uffff'],
  ...['*', '?', ':', '"', '<', '|', '\r', '\t', '\x7f'],
  ...['漢'.repeat(90), 'x'.repeat(254), 'ǖ'.repeat(100), ' '.repeat(260)],
];
const ENDINGS = ['', '', '.txt', '.TXT', '.tar.gz'];

function awkwardNames(random) {
  const stem = () => Array.from({ length: random.int(1, 3) }, () => random.pick(PIECES)).join('');
  const segment = () => stem().replace(/^\.$/, '_');
  const folders = [''];
  while (folders.length < 12) folders.push(`${random.pick(folders)}${segment()}/`);
  return Array.from({ length: 150 }, () => random.pick(folders) + segment() + random.pick(ENDINGS));
}

const folderOf = (name) => name.slice(0, name.lastIndexOf('/') + 1);
const text = (name) => ({ name, text: name });

const { texts, names, origin, refusal, bundle } = await startStage(t);

t.test('the checker knows a bad name', async (t) => {
  const bad = [['a:b'], ['x/aux.txt'], ['a./b'], ['漢'.repeat(86)], ['é', 'e\u0301'], ['a', 'A/b']];
  for (const group of bad) t.not(faultsOf(group).length, 0, group.join());
});

t.test('every file arrives once, under a name that every platform takes', async (t) => {
  for (let seed = 0; seed < 40; seed++) {
    const given = awkwardNames(seeded(`portable ${seed}`));
    // Through a zip, since that can bring names which nobody may type.
    const members = given.map((name, n) => ({
      name: Buffer.from(name),
      content: `${n}`,
      flags: 0x800,
    }));
    const url = origin.put('awkward.zip', craftZip(members));
    const found = Object.entries(
      await texts({ names: 'portable', entries: [{ url, merge: true }] }),
    );
    const faults = faultsOf(found.map(([name]) => name));
    const folders = new Map();
    for (const [name, n] of found) {
      const original = given[n];
      const ending = /[^/ .]\.(txt|TXT|tar\.gz)$/.exec(original)?.[1];
      if (ending && !name.endsWith(`.${ending}`)) faults.push(`${name} has lost its ending`);
      const before = folders.get(folderOf(original)) ?? folderOf(name);
      if (before !== folderOf(name)) faults.push(`${name} has left its folder`);
      folders.set(folderOf(original), before);
    }
    if (new Set(folders.values()).size < folders.size) faults.push('two folders have become one');
    t.strictSame(faults, [], `seed ${seed}`);
    t.strictSame(
      found.map(([, n]) => Number(n)),
      [...given.keys()],
    );
  }
});

t.test('a sound name never gives way to a repaired one', async (t) => {
  const entries = ['a?.txt', 'a*.txt', 'a_.txt', 'd:d/x', 'dd:/x', 'dd_/x'].map(text);
  t.strictSame(await names({ names: 'portable', onDuplicate: 'fail', entries }), [
    ...['a_ (2).txt', 'a_ (3).txt', 'a_.txt'],
    ...['d/x', 'dd_ (2)/x', 'dd_/x'],
  ]);
});

t.test('names that differ in case are duplicates only under portable', async (t) => {
  const manifest = { onDuplicate: 'fail', entries: ['Beach.JPG', 'beach.jpg'].map(text) };
  t.strictSame(await names(manifest), ['Beach.JPG', 'beach.jpg']);
  t.match(await refusal({ ...manifest, names: 'portable' }), {
    code: 'duplicate_name',
    errors: [{ pointer: '/entries/1/name' }],
  });
  const entries = [text('missing-files.txt'), 'gone'];
  const listed = await names({ names: 'portable', onMissing: 'skip', entries });
  t.strictSame(listed, ['missing-files.txt', 'MISSING-FILES (2).txt']);
});

t.test('ZIPSPOUT_NAMES is the default', async (t) => {
  const stage = await startStage(t, { names: 'portable' });
  t.strictSame(await stage.names([text('a?')]), ['a_']);
  t.strictSame(await stage.names({ names: 'exact', entries: [text('a?')] }), ['a?']);
});

t.test('a link warns of names that would trouble its recipient', async (t) => {
  const warningsOf = async (entries, fields) => (await bundle({ ...fields, entries })).warnings;
  for (const group of [['call 10:30.txt'], ['Acme Inc./a'], ['a', 'A'], ['漢'.repeat(90)]]) {
    t.match(await warningsOf(group.map(text)), [
      { code: 'unportable_names', detail: '"names": "portable"' },
    ]);
    t.strictSame(await warningsOf(group.map(text), { names: 'portable' }), []);
  }
  t.strictSame(await warningsOf(['Größe 1.txt', 'Docs/a', 'docs/b'].map(text)), []);
  t.match(await warningsOf([text(`${'folder/'.repeat(40)}a`)]), [{ code: 'long_paths' }]);
  const [filename, entry] = [`${'f'.repeat(146)}.zip`, text('e'.repeat(120))];
  t.match(await warningsOf([entry], { filename }), [{ code: 'long_paths', detail: 'filename' }]);
  t.strictSame(await warningsOf([entry]), []);
  const url = origin.put('old.zip', craftZip([{ name: Buffer.of(0x95, 0x5c), content: 'x' }]));
  t.match(await warningsOf([{ url, merge: true }]), [
    { code: 'unknown_encoding', detail: 'codePage' },
  ]);
  t.strictSame(await warningsOf([{ url, merge: true, codePage: 'shift_jis' }]), []);
  const skipping = await warningsOf([text('a'), 'gone'], { onMissing: 'skip' });
  t.match(skipping, [{ code: 'left_out', detail: '"gone" does not exist' }]);
});

t.test('the owner can read each file and enter each folder', async (t) => {
  const stage = await startStage(t);
  const entries = [
    { name: 'none', text: 'a', mode: 0 },
    { name: 'group', text: 'a', mode: 0o060 },
    { name: 'usual', text: 'a', mode: 0o644 },
    { name: 'shut/', mode: 0o070 },
  ];
  const modesOf = async (manifest) =>
    Object.values(await entriesOf(await stage.archive(manifest))).map(({ mode }) => mode & 0o777);
  const repaired = [0o400, 0o460, 0o644, 0o570];
  t.strictSame(await modesOf({ entries }), [0, 0o060, 0o644, 0o070]);
  t.strictSame(await modesOf({ entries, names: 'portable' }), repaired);
  const url = stage.origin.put('modes.zip', await stage.archive({ entries }));
  t.strictSame(await modesOf({ entries: [{ url, merge: true }], names: 'portable' }), repaired);
});
