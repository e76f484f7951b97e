// What Android's tools put between the records of an APK. No directory lists any of it.
import type { ByteReader } from '../../../io/byte-reader.js';
import { FLAG } from '../../records/records.js';
import type { Header } from '../headers.js';
import { Cursor } from '../headers.js';

const MAGIC = 'APK Sig Block 42';
const SIZE_LENGTH = 8;
const FOOTER_LENGTH = SIZE_LENGTH + MAGIC.length;
const MAX_SIZE = 2 ** 31;
/** How many zeros the size of a block can begin with. */
const MAX_LEADING_ZEROS = 3;

/** A header without a name or content, whose extra data of zeros fills a gap between entries. */
export function isFiller({ name, flags, compressedSize, extra }: Header): boolean {
  if (name.length > 0 || compressedSize > 0 || flags & FLAG.descriptor) return false;
  return !extra.some(Boolean);
}

/**
 * Moves past an APK Signing Block, unverified, and past the zeros that align it. The block is its
 * size, its content, its size again and a magic text. False where the bytes prove to be no such
 * block; the reader is then of no further use.
 */
export async function skipSigningBlock(reader: ByteReader): Promise<boolean> {
  const zeros = await skipZeros(reader);
  const start = reader.position;
  const head = await reader.peek(SIZE_LENGTH);
  if (head.length < SIZE_LENGTH) return false;
  const field = Buffer.concat([Buffer.alloc(MAX_LEADING_ZEROS), head.subarray(0, SIZE_LENGTH)]);
  // The last of the zeros may be the low bytes of the size. Each possibility is tried in turn.
  for (let taken = 0; taken <= Math.min(zeros, MAX_LEADING_ZEROS); taken++) {
    const size = new Cursor(field, MAX_LEADING_ZEROS - taken).u64();
    if (size < FOOTER_LENGTH || size > MAX_SIZE) continue;
    const footerStart = start - taken + SIZE_LENGTH + size - FOOTER_LENGTH;
    for await (const _ of reader.take(footerStart - reader.position));
    const footer = await reader.peek(FOOTER_LENGTH);
    if (footer.toString('latin1', SIZE_LENGTH, FOOTER_LENGTH) !== MAGIC) continue;
    return new Cursor(reader.consume(FOOTER_LENGTH)).u64() === size;
  }
  return false;
}

async function skipZeros(reader: ByteReader): Promise<number> {
  const start = reader.position;
  for (let bytes = await reader.peek(); bytes[0] === 0; bytes = await reader.peek()) {
    const end = bytes.findIndex(Boolean);
    reader.consume(end < 0 ? bytes.length : end);
  }
  return reader.position - start;
}
