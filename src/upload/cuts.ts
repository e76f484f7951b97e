// Where an archive is cut into the parts of a multipart upload.
import { Problem } from '../base/problem.js';
import type { PinnedObject } from '../sources/s3/multipart.js';
import type { ByteRange } from '../sources/source.js';

const MIB = 1024 * 1024;
/** S3's rules. Only the last part may be smaller. */
export const MIN_PART = 5 * MIB;
const MAX_PART = 5 * 1024 * MIB;
const MAX_PARTS = 10_000;

const USUAL_PART = 8 * MIB;
/** A copied part takes no memory, but the store copies several at once faster than one long one. */
const COPIED_PART = 256 * MIB;
/** Each copied file adds up to two short parts, which have to fit beside `MAX_PARTS / 2` full ones. */
export const MAX_COPIES = 2400;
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

/** Equal parts, which every store takes. */
export function equalCuts(size: number): Cuts {
  const partSize = partSizeFor(size, MAX_PARTS);
  if (size > MAX_PARTS * partSize) throw tooLarge();
  const length = Math.ceil(size / partSize);
  const ends = Array.from({ length }, (_, index) => Math.min((index + 1) * partSize, size));
  return { ends, copies: new Map() };
}

/** Parts that are equal up to the expected length and well beyond, and then grow to S3's largest. */
export function openCuts(expected: number): Cuts {
  const first = partSizeFor(expected, EQUAL_PARTS);
  let end = 0;
  const ends = Array.from({ length: MAX_PARTS }, (_, index) => {
    const doublings = Math.max(0, Math.ceil((index + 1 - EQUAL_PARTS) / GROWTH_STEP));
    end += Math.min(first * 2 ** doublings, MAX_PART);
    return end;
  });
  return { ends, copies: new Map() };
}

/**
 * Has as much of `files` copied as can be. A part is uploaded or copied, never both, so the headers
 * before a file go up in a part that is filled to the least size with the start of that file.
 */
export function copyingCuts(size: number, files: StoredFile[]): Cuts {
  // Halved, since a run's last part takes in what is left over.
  const partSize = Math.min(partSizeFor(size, MAX_PARTS / 2), MAX_PART / 2);
  const cuts: Cuts = { ends: [], copies: new Map() };
  const position = (): number => cuts.ends.at(-1) ?? 0;
  const uploadTo = (end: number): void => {
    while (end - position() >= partSize + MIN_PART) cuts.ends.push(position() + partSize);
    if (position() < end) cuts.ends.push(end);
  };
  for (const { location, version, start, end } of files) {
    const from = Math.max(start, position() + MIN_PART);
    if (end - from < MIN_PART) continue;
    uploadTo(from);
    const count = Math.ceil((end - from) / Math.max(partSize, COPIED_PART));
    for (let number = 1; number <= count; number++) {
      const partEnd = from + Math.floor(((end - from) / count) * number + 0.5);
      const range = { start: position() - start, end: partEnd - start };
      cuts.copies.set(cuts.ends.length, { location, version, range });
      cuts.ends.push(partEnd);
    }
  }
  uploadTo(size);
  return cuts.copies.size > 0 && cuts.ends.length <= MAX_PARTS ? cuts : equalCuts(size);
}

export function rangeOfPart({ ends }: Cuts, index: number): ByteRange {
  const end = ends[index];
  if (end === undefined) throw tooLarge();
  return { start: ends[index - 1] ?? 0, end };
}

function partSizeFor(size: number, parts: number): number {
  return Math.min(Math.max(USUAL_PART, Math.ceil(size / parts / MIB) * MIB), MAX_PART);
}

function tooLarge(): Problem {
  const detail = `the archive does not fit in the ${MAX_PARTS} parts of one S3 object; split it`;
  return new Problem('archive_too_large', detail);
}
