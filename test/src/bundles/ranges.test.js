// Any range of a link equals that slice of the whole. SEED=text tries other bundles and ranges.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import t from 'tap';
import { readTree, tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { needs, runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { startS3 } from '#support/s3.js';
import { startServer } from '#support/server.js';
import { craftZip } from '#support/zip-craft.js';
import { assertOpens, digestTree, needsReaders } from '#support/zip-readers.js';
import { bytesAt } from './client.js';

t.setTimeout(300_000);

const SEED = process.env.SEED ?? 'ranges';
const [FRAME, BLOCK, LIMIT] = [65_535, 256 * 1024, 300_000];
const around = (sizes) => sizes.flatMap((size) => [size - 1, size, size + 1]);
const SIZES = [0, 1, 700, ...around([FRAME, BLOCK, LIMIT]), 5 * FRAME, 2 * BLOCK, 1_100_000];

const [TEXT, NOISE] = [seeded(SEED).text(1_200_000), seeded(SEED).bytes(1_200_000)];

const root = tempFolder(t);
const origin = await startOrigin(t);
const s3 = await startS3(t, { files: {} });
Object.assign(process.env, s3.env);
const server = await startServer(t, {
  root,
  allowUrls: [origin.url],
  s3Buckets: ['files'],
  bufferLimit: LIMIT,
});

const NO_VALIDATOR = { etag: false, lastModified: false };
const http = (options) => (key, content) => ({ url: origin.put(key, content, options) });
const FETCHED = {
  local(key, content) {
    writeFileSync(join(root, key), content);
    return { path: key };
  },
  async s3(key, content) {
    await s3.put('files', key, content);
    return { url: `s3://files/${key}` };
  },
  http: http({}),
  httpDated: http({ etag: false }),
  httpNoRanges: http({ ranges: false }),
  httpNoValidator: http(NO_VALIDATOR),
};
const SOURCES = {
  ...FETCHED,
  httpNoLength: http({ ranges: false, length: false }),
  httpBare: http({ ...NO_VALIDATOR, ranges: false, length: false }),
  inline: (_key, content) => ({ base64: content.toString('base64') }),
};

let keys = 0;

/** Every source twice, once above the buffer limit, and two merged zips, in any order. */
async function makeEntries(random) {
  const tree = { 'empty/': null };
  const mtime = 1_700_000_000;
  const entries = [];
  const add = (entry) => entries.splice(random.int(0, entries.length), 0, entry);
  const contentOf = (size) =>
    (random.chance(0.6) ? TEXT : NOISE).subarray(random.int(0, 9999)).subarray(0, size);
  add({ name: 'empty/', mtime });

  for (const [kind, place] of Object.entries(SOURCES)) {
    for (const sizes of [SIZES.filter((size) => size <= LIMIT), SIZES.slice(-6)]) {
      const name = `${kind}-${keys++}.${random.pick(['txt', 'bin', 'jpg'])}`;
      const content = contentOf(random.pick(sizes));
      tree[name] = content;
      const stated = random.chance(0.25) && { size: content.length, crc32: crc32(content) };
      add({ name, mtime, ...stated, ...(await place(name, content)) });
    }
  }
  for (const name of ['kit-1', 'kit-2']) {
    const members = [0, 900, random.pick(SIZES), 700_000].map((size, n) => {
      const method = random.pick([0, 8]);
      const descriptor = method === 8 && random.chance(0.5) ? 16 : undefined;
      return { name: `${n}.dat`, content: contentOf(size), method, descriptor };
    });
    for (const member of members) tree[`${name}/${member.name}`] = member.content;
    const place = random.pick(Object.values(FETCHED));
    add({ name, merge: true, ...(await place(`${keys++}.zip`, craftZip(members))) });
  }
  return { entries, tree };
}

/** Where records, level-0 frames and deflated blocks begin and end. */
function edgesOf(whole) {
  const edges = [0, 10, whole.length - 8, whole.length];
  const each = (mark, offsetsAt) => {
    const bytes = Buffer.from(mark, 'latin1');
    for (let at = whole.indexOf(bytes); at >= 0; at = whole.indexOf(bytes, at + 1)) {
      edges.push(...offsetsAt(at).map((offset) => at + offset));
    }
  };
  each('PK\x03\x04', (at) => [
    0,
    16,
    30 + whole.readUInt16LE(at + 26) + whole.readUInt16LE(at + 28),
  ]);
  each('PK\x07\x08', () => [-5, 0, 6]);
  each('PK\x01\x02', () => [0, 18]);
  each('PK\x05\x06', () => [0]);
  each('\x00\xff\xff\x00\x00', () => [0]);
  each('\x00\x00\xff\xff', () => [4]);
  each('ustar\x00', () => [-257, 255]);
  return edges.sort((a, b) => a - b);
}

function rangesOf(random, whole, count) {
  const edges = edgesOf(whole);
  const clamp = (position) => Math.max(0, Math.min(position, whole.length - 1));
  return Array.from({ length: count }, () => {
    const at = random.int(0, edges.length - 1);
    const near = (index) => (edges[index] ?? whole.length) + random.int(-1, 1);
    const start = clamp(random.chance(0.8) ? near(at) : random.int(0, whole.length));
    const ends = [start + 1, start + random.int(1, 400_000), near(at + 1), near(at + 4)];
    const end = random.chance(0.1) ? whole.length : random.pick(ends);
    return { start, end: Math.max(clamp(end - 1), start) + 1 };
  });
}

async function assertUntars(t, archive, tree) {
  const [path, into] = [join(tempFolder(t, { archive }), 'archive'), tempFolder(t)];
  await runOk('tar', ['-xf', path, '-C', into]);
  t.strictSame(digestTree(readTree(into)), digestTree(tree), 'tar reads it');
}

const CASES = [
  ...['auto', true, false].flatMap((bufferPerEntry, n) => [
    { compression: 'store', bufferPerEntry, zip64: ['auto', 'on', 'off'][n] },
    { measure: true, bufferPerEntry, zip64: ['on', 'off', 'auto'][n] },
  ]),
  { level: 0, zip64: 'on', comment: 'with a comment' },
  { measure: true, compression: 'deflate', level: 1 },
  { format: 'tar' },
  { format: 'tar.gz', measure: true, level: 1 },
];

for (const options of CASES) {
  const label = JSON.stringify(options);
  // Java 17 cannot read a small Zip64 entry with a descriptor from a stream.
  const readers = ['bsdtar', 'unzip', options.zip64 === 'on' ? 'python' : 'java'];
  t.test(label, options.format ? needs('tar') : needsReaders(readers), async (t) => {
    const random = seeded(SEED + label);
    const { entries, tree } = await makeEntries(random);
    const create = () => server.bundle({ ...options, entries });
    const link = await create();
    const whole = await bytesAt(link.url);
    t.equal(whole.length, link.size, 'its length is the one announced');
    if (options.format) await assertUntars(t, whole, tree);
    else await assertOpens(t, whole, tree, { readers });

    const check = async (state, count, linkFor) => {
      const wrong = [];
      for (const range of rangesOf(random, whole, count)) {
        const part = await bytesAt((await linkFor()).url, range);
        if (!part.equals(whole.subarray(range.start, range.end))) wrong.push(range);
      }
      t.strictSame(wrong, [], `${count} ranges of a link that is ${state}`);
    };
    // A measured link knows all its CRCs from the start.
    await check('cold', options.measure ? 1 : 8, create);
    const other = options.measure ? link : await create();
    await check('warming', 15, () => other);
    await check('warm', 10, () => link);
    t.ok(whole.equals(await bytesAt(other.url)), 'a whole download after ranges');
  });
}
