import { createCipheriv, createHash } from 'node:crypto';

const WORDS = 'the of stream archive entry byte folder header offset socket range link'.split(' ');

/** A seeded source of numbers and data: the same seed gives the same sequence. */
export function seeded(seed) {
  const key = createHash('sha256').update(String(seed)).digest();
  const keystream = createCipheriv('aes-256-ctr', key, Buffer.alloc(16));
  const bytes = (length) => keystream.update(Buffer.alloc(length));
  const fraction = () => bytes(6).readUIntLE(0, 6) / 2 ** 48;
  const int = (min, max) => min + Math.floor(fraction() * (max - min + 1));
  return {
    /** Data that does not compress. */
    bytes,
    /** Data that does. */
    text(length) {
      const words = Array.from(bytes(Math.ceil(length / 3)), (byte) => WORDS[byte % WORDS.length]);
      return Buffer.from(`${words.join(' ')} `).subarray(0, length);
    },
    /** From `min` to `max`, both included. */
    int,
    pick: (items) => items[int(0, items.length - 1)],
    chance: (probability) => fraction() < probability,
  };
}
