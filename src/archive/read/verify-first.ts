import { Lookahead } from '../../../lib/memory/lookahead.js';
import type { Scratch } from '../../../lib/memory/scratch.js';
import { type Sums, Tally } from '../../../lib/zip/write/content.js';
import { type Buffering, storedLimit } from '../../../lib/zip/write/form.js';

/**
 * For a pinned source that has no version: none of it goes out before its CRC has shown it to be
 * unchanged, since a client may leave before the end and keep what it got. One that is too large
 * to be buffered has only its end kept back.
 */
export async function verifyFirst(
  expected: Sums & { name: string },
  chunks: AsyncIterable<Uint8Array>,
  buffering: Buffering,
  scratch: Scratch,
): Promise<AsyncIterable<Uint8Array>> {
  const { name, size } = expected;
  const held = new Lookahead(new Tally(name, expected).watch(chunks), scratch, size);
  if (size <= storedLimit(buffering)) await held.endsWithin(Infinity);
  return held;
}
