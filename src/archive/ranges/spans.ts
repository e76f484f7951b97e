import { WINDOW_SIZE } from '../../../lib/codec/deflate-block.js';
import { type DeflaterOptions, deflateChunks } from '../../../lib/codec/deflater.js';
import { ByteReader } from '../../../lib/io/byte-reader.js';
import { gather } from '../../../lib/io/gather.js';
import type { Piece } from '../../../lib/io/output.js';
import { BLOCK_SIZE } from '../../../lib/memory/pool.js';
import { FRAME_LENGTH, FRAME_SIZE, frameSized } from '../../../lib/zip/write/framing.js';
import { Problem } from '../../base/problem.js';
import type { ByteRange } from '../../sources/source.js';

type Chunks = AsyncIterable<Uint8Array> | Uint8Array[];

/** How to make a range of encoded data from as few plain bytes as will do. */
export interface Span {
  /** The plain bytes that it takes, which may be none. */
  plain: ByteRange;
  /** Where in the encoded data the output of `encode` begins. */
  offset: number;
  encode(plain: Chunks): Chunks;
}

export function storedSpan(range: ByteRange): Span {
  return { plain: range, offset: range.start, encode: (plain) => plain };
}

export function framedSpan(range: ByteRange, size: number): Span {
  const first = Math.floor(range.start / FRAME_LENGTH);
  const start = first * FRAME_SIZE;
  const end = Math.min(size, Math.ceil(range.end / FRAME_LENGTH) * FRAME_SIZE);
  const encode = (plain: Chunks): Chunks => frameSized(plain, size, start);
  return { plain: { start, end }, offset: first * FRAME_LENGTH, encode };
}

/** Plain bytes that were deflated once, and the length that each of their blocks came to. */
export interface MeasuredBlocks {
  size: number;
  blocks: number[];
}

/** The blocks of a measured deflate stream that a range of it touches. */
export interface BlockSpan extends Omit<Span, 'encode'> {
  firstBlock: number;
  /** How many of the plain bytes lie before the first block, to prime the deflater. */
  windowLength: number;
  reachesEnd: boolean;
  /** Hears each block as it is made, and throws unless that has its measured length. */
  onBlock(length: number): void;
}

export function blockSpan(range: ByteRange, { size, blocks }: MeasuredBlocks): BlockSpan {
  let first = 0;
  let offset = 0;
  while (offset + (blocks[first] ?? Infinity) <= range.start) offset += blocks[first++] ?? 0;
  let stop = first;
  for (let end = offset; end < range.end && stop < blocks.length; ) end += blocks[stop++] ?? 0;
  const windowLength = first > 0 ? WINDOW_SIZE : 0;
  let next = first;
  return {
    plain: { start: first * BLOCK_SIZE - windowLength, end: Math.min(size, stop * BLOCK_SIZE) },
    offset,
    firstBlock: first,
    windowLength,
    reachesEnd: stop === blocks.length,
    onBlock(length) {
      if (length === blocks[next++]) return;
      throw new Problem('source_changed', 'it no longer deflates to the length that was measured');
    },
  };
}

export function deflatedSpan(
  range: ByteRange,
  measured: MeasuredBlocks,
  options: DeflaterOptions,
): Span {
  const { plain, offset, firstBlock, windowLength, reachesEnd, onBlock } = blockSpan(
    range,
    measured,
  );
  async function* encode(chunks: Chunks): AsyncGenerator<Uint8Array> {
    const reader = new ByteReader(chunks);
    try {
      const dictionary = await gather(reader.take(windowLength));
      const ending = reachesEnd ? 'finish' : 'flush';
      yield* deflateChunks(reader.take(), { ...options, dictionary, firstBlock, onBlock }, ending);
    } finally {
      await reader.close();
    }
  }
  return { plain, offset, encode };
}

export function totalLength(blocks: number[]): number {
  return blocks.reduce((total, length) => total + length, 0);
}

/** All `length` bytes of the encoded data: the span's output, with gaps on both sides. */
export async function* withGaps(span: Span, plain: Chunks, length: number): AsyncGenerator<Piece> {
  let position = span.offset;
  yield position;
  for await (const chunk of span.encode(plain)) {
    position += chunk.length;
    yield chunk;
  }
  yield length - position;
}
