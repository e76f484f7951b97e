import type { ArchiveError } from '../../../errors.js';
import { gather } from '../../../io/gather.js';
import { LENGTH, SIGNATURE } from '../../records/records.js';
import { corrupt, notAZip, splitArchive, truncated } from '../faults.js';
import { Cursor, dataOffset, signatureAt, startsSplitArchive } from '../headers.js';
import { type RangeSource, readRange } from './range-source.js';

/** Enough for the longest comment and the records before it. */
export const TAIL_LENGTH = LENGTH.zip64End + LENGTH.zip64Locator + LENGTH.end + 0xffff;

const USUAL_HEADER_REACH = 4096;

interface Totals {
  disk: number;
  count: number;
  directorySize: number;
  directoryOffset: number;
}

/** Where the central directory really is. */
export interface FoundDirectory {
  start: number;
  end: number;
  count: number;
  /** What to add to the archive's offsets: the length of data that was put in front of it. */
  shift: number;
  comment: Buffer;
}

export async function locateDirectory(
  source: RangeSource,
  signal?: AbortSignal,
): Promise<FoundDirectory> {
  const read = (start: number, length: number): Promise<Buffer> =>
    gather(readRange(source, start, Math.min(source.size, start + length), signal));
  const noEnd = (): ArchiveError =>
    truncated('it has no end record, as when a download breaks off');

  const tailStart = Math.max(0, source.size - TAIL_LENGTH);
  const tail = await read(tailStart, TAIL_LENGTH);
  const at = findEndRecord(tail);
  if (at === undefined) {
    const head = await read(0, 4);
    if (startsSplitArchive(head)) throw splitArchive();
    throw signatureAt(head) === SIGNATURE.localHeader ? noEnd() : notAZip();
  }
  const comment = Buffer.from(tail.subarray(at + LENGTH.end, recordEnd(tail, at)));

  let totals = decodeEndRecord(tail, at);
  let end = tailStart + at;
  if (signatureAt(tail, at - LENGTH.zip64Locator) === SIGNATURE.zip64Locator) {
    // The record is nearly always right before its locator, whose offset may be shifted.
    const adjacent = end - LENGTH.zip64Locator - LENGTH.zip64End;
    const stated = new Cursor(tail, at - 12).u64();
    for (const place of [adjacent, stated].filter((place) => place >= 0 && place <= adjacent)) {
      const record = await read(place, LENGTH.zip64End);
      if (signatureAt(record) !== SIGNATURE.zip64End) continue;
      totals = decodeZip64EndRecord(record);
      end = place;
      break;
    }
  }

  if (totals.disk !== 0) throw splitArchive();
  const start = end - totals.directorySize;
  const shift = start - totals.directoryOffset;
  if (shift < 0) throw corrupt(`its end record counts ${-shift} bytes more than stand before it`);
  // Such an end record belongs to a zip that was stored inside the part that arrived.
  if (shift > 0) {
    const before = Math.min(shift, USUAL_HEADER_REACH);
    const head = await read(0, 4);
    const isNested =
      tail.toString('latin1', recordEnd(tail, at)).startsWith('PK') ||
      signatureAt(head) === SIGNATURE.localHeader ||
      endsWithLocalHeader(await read(shift - before, before));
    if (isNested) throw startsSplitArchive(head) ? splitArchive() : noEnd();
  }
  return { start, end, count: totals.count, shift, comment };
}

/** Where the end record at `at` ends, its comment included. */
export function recordEnd(bytes: Buffer, at: number): number {
  return at + LENGTH.end + bytes.readUInt16LE(at + LENGTH.end - 2);
}

/** The record whose comment reaches the end; failing that, the last one, with padding after it. */
function findEndRecord(tail: Buffer): number | undefined {
  let padded: number | undefined;
  for (let at = tail.length - LENGTH.end; at >= 0; at--) {
    if (tail[at] !== 0x50 || signatureAt(tail, at) !== SIGNATURE.end) continue;
    if (recordEnd(tail, at) === tail.length) return at;
    if (recordEnd(tail, at) < tail.length) padded ??= at;
  }
  return padded;
}

function endsWithLocalHeader(bytes: Buffer): boolean {
  for (let at = bytes.length - LENGTH.localHeader; at >= 0; at--) {
    if (signatureAt(bytes, at) !== SIGNATURE.localHeader) continue;
    if (at + dataOffset(bytes.subarray(at)) === bytes.length) return true;
  }
  return false;
}

function decodeEndRecord(bytes: Buffer, at: number): Totals {
  const fields = new Cursor(bytes, at + 4);
  const disk = fields.u16();
  fields.u16(); // directory disk
  fields.u16(); // count on disk
  return { disk, count: fields.u16(), directorySize: fields.u32(), directoryOffset: fields.u32() };
}

function decodeZip64EndRecord(bytes: Buffer): Totals {
  const fields = new Cursor(bytes, 4);
  fields.u64(); // record size
  fields.u32(); // versions
  const disk = fields.u32();
  fields.u32(); // directory disk
  fields.u64(); // count on disk
  return { disk, count: fields.u64(), directorySize: fields.u64(), directoryOffset: fields.u64() };
}
