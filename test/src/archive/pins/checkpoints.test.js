import { crc32 } from 'node:zlib';
import t from 'tap';
import { joinCrc32 } from '#lib/codec/crc32.js';
import { agreesWith, Checkpoints } from '#src/archive/pins/checkpoints.js';
import { seeded } from '#support/random.js';

const DATA = seeded('checkpoints').bytes(20_000);
const crcOf = ({ start, end }) => crc32(DATA.subarray(start, end));

t.test('two CRCs join into that of both runs of bytes', async (t) => {
  for (const cut of [1, 2, 255, 256, 4097, DATA.length - 1]) {
    const [first, second] = [DATA.subarray(0, cut), DATA.subarray(cut)];
    t.equal(joinCrc32(crc32(first), crc32(second), second.length), crc32(DATA));
  }
});

t.test('a second run of more than 4 GiB joins like its parts', async (t) => {
  const inSteps = joinCrc32(joinCrc32(0x12345678, 0, 2 ** 31), 0, 2 ** 31 + 5);
  t.equal(joinCrc32(0x12345678, 0, 2 ** 32 + 5), inSteps);
});

t.test('readings here and elsewhere, in any order, add up to the CRC', async (t) => {
  for (let seed = 0; seed < 200; seed++) {
    const random = seeded(seed);
    const checkpoints = new Checkpoints();
    const seen = new Uint8Array(DATA.length);
    for (let count = random.int(1, 30); count > 0; count--) {
      const start = random.int(0, 39) * 500;
      const range = { start, end: Math.min(start + random.int(1, 8) * 500, DATA.length) };
      if (random.chance(0.5)) checkpoints.add({ ...range, crc32: crcOf(range) });
      else checkpoints.sum(start, DATA.subarray(start, range.end));
      seen.fill(1, range.start, range.end);
    }
    const isRight = checkpoints.all.every((known) => known.crc32 === crcOf(known));
    for (const { start, end } of checkpoints.all) seen.fill(0, start, end);
    while (checkpoints.head.end < DATA.length) {
      const { start, end } = checkpoints.firstGap(DATA.length);
      checkpoints.sum(start, DATA.subarray(start, end));
    }
    const found = [isRight, seen.includes(1), checkpoints.head.crc32];
    t.strictSame(found, [true, false, crc32(DATA)], `seed ${seed}`);
  }
});

t.test('scattered readings do not pile up', async (t) => {
  const checkpoints = new Checkpoints();
  for (let start = 10; start < DATA.length; start += 10) {
    checkpoints.sum(start, DATA.subarray(start, start + 1));
  }
  t.equal(checkpoints.all.length, 192);
});

t.test('a source is compared with overlapping checkpoints in one reading', async (t) => {
  const ranges = [0, 100, 3000, 3001].map((start, n) => ({ start, end: start + 1000 * (n + 1) }));
  const known = ranges.map((range) => ({ ...range, crc32: crcOf(range) }));
  const compare = async (changedAt) => {
    const bytes = Buffer.from(DATA);
    bytes[changedAt] ^= 1;
    let read = 0;
    const agrees = await agreesWith(known, async ({ start, end }) => {
      read += end - start;
      return crc32(bytes.subarray(start, end));
    });
    return [agrees, read];
  };
  for (const at of [0, 999, 2099, 3000, 7000]) t.strictSame(await compare(at), [false, 6101]);
  for (const at of [2100, 2999, 7001]) t.strictSame(await compare(at), [true, 6101]);
});
