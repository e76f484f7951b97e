import { createHash } from 'node:crypto';
import { onThreads } from '../threads/jobs.js';
import { type Codec, deflateBlock, WINDOW_SIZE } from './deflate-block.js';

/** zlib's output differs between its versions and even between processors, so it is tried out. */
export function fingerprint(codec: Codec): string {
  const words = Array.from({ length: 12_000 }, (_, n) => ((n * n) % 9973).toString(7 + (n % 29)));
  const sample = Buffer.from(words.join(' '));
  const hash = createHash('sha256');
  for (let level = 0; level <= 9; level++) {
    const dictionary = sample.subarray(0, WINDOW_SIZE);
    hash.update(deflateBlock(sample.subarray(WINDOW_SIZE), { codec, level }, dictionary, false));
  }
  const build = codec === 'zlib' ? `zlib-${process.versions.zlib}` : codec;
  return `${build}-${hash.digest('hex').slice(0, 16)}`;
}

const fingerprintOnThread = onThreads(import.meta.url, 'fingerprint', fingerprint);
const known = new Map<Codec, string>();

/** Codecs with the same id give the same bytes. */
export async function codecId(codec: Codec): Promise<string> {
  const id = known.get(codec) ?? (await fingerprintOnThread(codec));
  known.set(codec, id);
  return id;
}
