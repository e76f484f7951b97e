// Where an archive is cut into the parts of a multipart upload.
import { Problem } from '../base/problem.js';
import type { PinnedObject } from '../sources/s3/multipart.js';
import type { ByteRange } from '../sources/source.js';

const MIB = 1024 * 1024;
/** S3's rules. Only the last part may be smaller. */
const MIN_PART = 5 * MIB;
const MAX_PART = 5 * 1024 * MIB;
const MAX_PARTS = 10_000;

const USUAL_PART = 8 * MIB;
/** An archive of unknown length has so many equal parts. They then double, after each `GROWTH_STEP`. */
const EQUAL_PARTS = 5000;
const GROWTH_STEP = 400;

/** An object that stands in the archive as it is, from `start` to `end`. */
export type StoredFile = PinnedObject & ByteRange;

export interface Cuts {
  /** Where each part ends. There are more than enough for an archive of unknown length. */
  ends: number[];
  /** By their index, the parts that the store copies, each with its range of the object. */
  copies: Map<number, PinnedObject & { range: ByteRange }>;
}

/**
 * Equal parts, which every store takes. A part is uploaded or copied, never both, so only those that
 * lie within one of `files` are copied. The smaller the parts, the less is left around each header.
 */
export function equalCuts(size: number, files: StoredFile[]): Cuts {
  const partSize = partSizeFor(size, MAX_PARTS, files.length > 0 ? MIN_PART : USUAL_PART);
  if (size > MAX_PARTS * partSize) throw tooLarge();
  const length = Math.ceil(size / partSize);
  const ends = Array.from({ length }, (_, index) => Math.min((index + 1) * partSize, size));
  const copies: Cuts['copies'] = new Map();
  for (const { location, version, start, end } of files) {
    for (let index = Math.ceil(start / partSize); (index + 1) * partSize <= end; index++) {
      const offset = index * partSize - start;
      copies.set(index, { location, version, range: { start: offset, end: offset + partSize } });
    }
  }
  return { ends, copies };
}

/** A file of this size holds a whole part, wherever it lies in the archive. */
export function leastCopiedSize(archiveSize: number): number {
  return 2 * partSizeFor(archiveSize, MAX_PARTS, MIN_PART);
}

/** Parts that are equal up to the expected length and well beyond, and then grow to S3's largest. */
export function openCuts(expected: number): Cuts {
  const first = partSizeFor(expected, EQUAL_PARTS, USUAL_PART);
  let end = 0;
  const ends = Array.from({ length: MAX_PARTS }, (_, index) => {
    const doublings = Math.max(0, Math.ceil((index + 1 - EQUAL_PARTS) / GROWTH_STEP));
    end += Math.min(first * 2 ** doublings, MAX_PART);
    return end;
  });
  return { ends, copies: new Map() };
}

export function rangeOfPart({ ends }: Cuts, index: number): ByteRange {
  const end = ends[index];
  if (end === undefined) throw tooLarge();
  return { start: ends[index - 1] ?? 0, end };
}

function partSizeFor(size: number, parts: number, least: number): number {
  return Math.min(Math.max(least, Math.ceil(size / parts / MIB) * MIB), MAX_PART);
}

function tooLarge(): Problem {
  const detail = `the archive does not fit in the ${MAX_PARTS} parts of one S3 object; split it`;
  return new Problem('archive_too_large', detail);
}
