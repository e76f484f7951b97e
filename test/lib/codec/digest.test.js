import t from 'tap';
import { ALGORITHMS, hashed } from '#lib/codec/digest.js';
import { Budget } from '#lib/memory/budget.js';
import { Scratch } from '#lib/memory/scratch.js';
import { digestOf } from '#support/checkers.js';
import { seeded } from '#support/random.js';

const SIZES = [0, 1, 4096, 4097, 1 << 18, (1 << 18) + 1, 1 << 20, 3_000_000];

/** Each chunk is lent: its buffer is overwritten when the next one is asked for. */
function* lent(content, random) {
  for (let start = 0; start < content.length; ) {
    const length = random.int(0, random.pick([10, 70_000, 2_000_000]));
    const chunk = Buffer.from(content.subarray(start, start + length));
    yield chunk;
    chunk.fill(0);
    start += length;
  }
}

t.test('files that are hashed side by side get their own digests, however they are cut', (t) => {
  const check = async (length, isKnown) => {
    const random = seeded(`digest ${length} ${isKnown}`);
    const content = random.bytes(length);
    const memory = new Budget();
    const scratch = new Scratch(memory, new Budget());
    const chunks = [];
    let found;
    const onDigests = (digests) => {
      found = { digests, passed: Buffer.concat(chunks).length };
    };
    const { signal } = new AbortController();
    const size = isKnown ? length : undefined;
    const hashing = { algorithms: ALGORITHMS, size, scratch, signal, onDigests };
    for await (const chunk of hashed(lent(content, random), hashing))
      chunks.push(Buffer.from(chunk));

    t.ok(Buffer.concat(chunks).equals(content), `${length} bytes pass unchanged`);
    const expected = Object.fromEntries(ALGORITHMS.map((name) => [name, digestOf(name, content)]));
    t.strictSame(found.digests, expected);
    if (size) t.ok(found.passed < size, 'the last bytes wait for the digests');
    t.equal(memory.used, 0, 'every buffer is given back');
    await scratch.close();
  };
  return Promise.all(SIZES.flatMap((length) => [check(length, true), check(length, false)]));
});
