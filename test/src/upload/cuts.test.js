import t from 'tap';
import { equalCuts, leastCopiedSize, openCuts, rangeOfPart } from '#src/upload/cuts.js';
import { seeded } from '#support/random.js';

const [MIB, GIB, TIB] = [2 ** 20, 2 ** 30, 2 ** 40];
const sizesOf = ({ ends }) => ends.map((end, index) => end - (ends[index - 1] ?? 0));
const fitsS3 = (sizes) =>
  sizes.length <= 10_000 &&
  sizes.every((size) => size > 0 && size <= 5 * GIB) &&
  sizes.slice(0, -1).every((size) => size >= 5 * MIB);

t.test('any archive is cut into equal parts, and all that lie in a file are copied', async (t) => {
  const random = seeded('cuts');
  const below = (limit) => Math.floor((random.bytes(4).readUInt32LE() / 2 ** 32) * limit);
  for (let round = 0; round < 60; round++) {
    const files = [];
    let size = 0;
    for (let count = below(8); count > 0; count--) {
      // Some files begin or end exactly where a part does.
      const start = size + (below(2) ? below(9000) : 5 * MIB - (size % (5 * MIB)));
      size = start + (below(2) ? below(2 ** (20 + below(22))) : 5 * MIB * below(4));
      files.push({ location: count, version: 'v', start, end: size });
    }
    size += 1 + below(9000);
    const cuts = equalCuts(size, files);
    const sizes = sizesOf(cuts);
    const expected = cuts.ends.flatMap((_, index) => {
      const { start, end } = rangeOfPart(cuts, index);
      const file = files.find((each) => each.start <= start && end <= each.end);
      return file ? `${index} ${file.location} ${start - file.start} ${end - file.start}` : [];
    });
    const copies = [...cuts.copies];
    const found = copies.map(
      ([at, { location, range }]) => `${at} ${location} ${range.start} ${range.end}`,
    );
    const large = files.filter(({ start, end }) => end - start >= leastCopiedSize(size));
    t.strictSame(
      {
        end: cuts.ends.at(-1),
        fits: fitsS3(sizes),
        areEqual: new Set(sizes.slice(0, -1)).size <= 1,
        areRight: String(found) === String(expected),
        hasLarge: large.every((file) => copies.some(([, copy]) => copy.location === file.location)),
      },
      { end: size, fits: true, areEqual: true, areRight: true, hasLarge: true },
    );
  }
});

t.test('an archive may be as large as ten thousand parts can be', async (t) => {
  t.ok(fitsS3(sizesOf(equalCuts(50_000 * GIB, []))));
  t.throws(() => equalCuts(50_000 * GIB + 1, []), { code: 'archive_too_large' });
});

t.test('an unknown length has equal parts as far as it is expected, and room beyond', async (t) => {
  for (const expected of [0, 100 * GIB, 4 * TIB]) {
    const cuts = openCuts(expected);
    const sizes = sizesOf(cuts);
    const lastEqual = sizes.lastIndexOf(sizes[0]);
    t.ok(fitsS3(sizes));
    t.ok(cuts.ends[lastEqual] >= Math.max(expected, 39 * GIB));
    t.ok(cuts.ends.at(-1) > 5 * TIB);
    t.throws(() => rangeOfPart(cuts, sizes.length), { code: 'archive_too_large' });
  }
});
