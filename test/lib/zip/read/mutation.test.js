import { readFileSync } from 'node:fs';
import t from 'tap';
import { ArchiveError } from '#lib/errors.js';
import { ownReaders } from '#support/own-readers.js';
import { seeded } from '#support/random.js';
import { craftZip, pack } from '#support/zip-craft.js';
import { makers } from '#support/zip-makers.js';

const ROUNDS = Number(process.env.MUTATION_ROUNDS ?? 400);
t.setTimeout(ROUNDS * 500);
const password = 'secret';
const tree = {
  'a.txt': seeded('a').text(300),
  'empty.txt': '',
  'inner.zip': craftZip([{ name: 'x', content: 'inside', descriptor: 16 }]),
  'long.txt': 'long '.repeat(14_000),
};
const EDGES = [0, 1, 0xff, 0xffff, 0x7fffffff, 0xffffffff, 0x04034b50, 0x02014b50, 0x08074b50];

const mutations = [
  (bytes, at, random) => bytes.fill(bytes[at] ^ (1 << random.int(0, 7)), at, at + 1),
  (bytes, at, random) => bytes.fill(random.int(0, 255), at, at + 1),
  (bytes, at, random) =>
    pack(bytes.subarray(0, at), [4, random.pick(EDGES)], bytes.subarray(at + 4)),
  (bytes, at, random) => pack(bytes.subarray(0, at), bytes.subarray(at + random.int(1, 60))),
  (bytes, at, random) => pack(bytes.subarray(0, at + random.int(1, 60)), bytes.subarray(at)),
  (bytes, at) => bytes.subarray(0, at),
];

function mutate(original, random) {
  let bytes = Buffer.from(original);
  for (let count = random.pick([1, 1, 2, 4]); count > 0 && bytes.length > 0; count--) {
    bytes = random.pick(mutations)(bytes, random.int(0, bytes.length - 1), random);
  }
  return bytes;
}

/** A reader may refuse, with an error of ours; whatever it accepts must be all of the original. */
async function assertSurvives(t, original) {
  const random = seeded(t.name);
  const expected = Object.entries(tree).map(([name, content]) => [name, Buffer.from(content)]);
  const isOriginal = (pairs) =>
    pairs.length === expected.length &&
    expected.every(([name, content]) =>
      pairs.some(([entry, got]) => entry.name === name && got.equals(content)),
    );
  const counts = { accepted: 0, refused: 0 };
  const wrong = [];
  for (let round = 0; round < ROUNDS; round++) {
    const bytes = mutate(original, random);
    for (const [reader, read] of Object.entries(ownReaders)) {
      const options = { password, chunkLength: () => random.int(1, 2000) };
      const outcome = await read(bytes, options).catch((error) => error);
      if (outcome instanceof ArchiveError) counts.refused++;
      else if (Array.isArray(outcome) && isOriginal(outcome)) counts.accepted++;
      else
        wrong.push({ round, reader, outcome: String(outcome), base64: bytes.toString('base64') });
    }
  }
  t.strictSame(wrong, []);
  t.ok(counts.accepted > 0 && counts.refused > ROUNDS, JSON.stringify(counts));
}

for (const descriptor of [undefined, 12, 24]) {
  t.test(`mutations of an archive with descriptors of ${descriptor ?? 0} bytes`, (t) => {
    const entries = Object.entries(tree).map(([name, content]) => {
      return { name, content, descriptor, method: name.endsWith('.txt') && content ? 8 : 0 };
    });
    return assertSurvives(t, craftZip(entries, { zip64: descriptor === 24 }));
  });
}

const made = [
  ['infoZipPipe', '-P', password],
  ['sevenZip', `-p${password}`, '-mem=AES256'],
  ['bsdtar', '--options', 'zip:encryption=aes128', '--passphrase', password],
  ['java'],
];
for (const [name, ...args] of made) {
  t.test(`mutations of an archive by ${name}`, makers[name].needs(), async (t) => {
    await assertSurvives(t, readFileSync(await makers[name].make(t, tree, args)));
  });
}
