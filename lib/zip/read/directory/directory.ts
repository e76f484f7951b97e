import { setImmediate } from 'node:timers/promises';
import { ArchiveError, checkInteger, quote } from '../../../errors.js';
import { ByteReader } from '../../../io/byte-reader.js';
import { gather } from '../../../io/gather.js';
import { checkCodePage } from '../../../names/code-pages.js';
import { LENGTH } from '../../records/records.js';
import { type CentralFacts, describeCentral } from '../entry.js';
import { corrupt } from '../faults.js';
import { type CentralHeader, readCentralHeader, skipDirectorySignature } from '../headers.js';
import { decodeZipText } from '../text.js';
import { type FoundDirectory, locateDirectory, TAIL_LENGTH } from './end-record.js';
import { type RangeSource, readRange } from './range-source.js';

export interface DirectoryOptions {
  /** An archive with more entries is refused. */
  maxEntries?: number;
  /** For names and comments that are not marked as Unicode. */
  codePage?: string;
  signal?: AbortSignal;
}

export interface DirectoryEntry extends CentralFacts {
  /** Sizes, CRC and the other fields as they were written. */
  readonly header: CentralHeader;
  /** Where its local header starts in the source, and where the next record does. */
  readonly start: number;
  end: number;
}

export interface Directory {
  /** In the directory's order. */
  entries: DirectoryEntry[];
  comment: string;
  rawComment: Buffer;
  /** The length of whatever precedes the first record, such as a self-extractor. */
  stubLength: number;
}

const ENTRIES_PER_TURN = 1024;

/** Asks the source for one range, or for two where the directory is longer than about 64 KiB. */
export async function readDirectory(
  source: RangeSource,
  options: DirectoryOptions = {},
): Promise<Directory> {
  const { codePage, signal } = options;
  if (codePage !== undefined) checkCodePage(codePage);
  checkInteger('the size of a source', source.size, 0, Number.MAX_SAFE_INTEGER);
  const cached = await withTail(source, signal);
  const place = await locateDirectory(cached, signal);
  const entries = await readEntries(cached, place, options);
  return {
    entries,
    comment: decodeZipText(place.comment, { codePage }),
    rawComment: place.comment,
    stubLength: fenceEntries(entries, place.start),
  };
}

/** The source, with its tail in memory. */
async function withTail(source: RangeSource, signal?: AbortSignal): Promise<RangeSource> {
  const { size } = source;
  const tailStart = Math.max(0, size - TAIL_LENGTH);
  const tail = await gather(readRange(source, tailStart, size, signal));
  return {
    size,
    read: (start, end) =>
      start < tailStart
        ? source.read(start, end, signal)
        : tail.subarray(start - tailStart, end - tailStart),
  };
}

/** Memory follows the headers that are really there, never the count that the archive claims. */
async function readEntries(
  source: RangeSource,
  place: FoundDirectory,
  { maxEntries = Infinity, codePage, signal }: DirectoryOptions,
): Promise<DirectoryEntry[]> {
  const checkCount = (count: number): void => {
    if (count <= maxEntries) return;
    throw new ArchiveError('too_large', `the archive has more than ${maxEntries} entries`);
  };
  checkCount(place.count);
  const entries: DirectoryEntry[] = [];
  const reader = new ByteReader(readRange(source, place.start, place.end, signal));
  try {
    while (reader.position < place.end - place.start) {
      checkCount(entries.length + 1);
      const header = await readCentralHeader(reader);
      const start = header.offset + place.shift;
      entries.push(Object.assign(describeCentral(header, codePage), { header, start, end: 0 }));
      if (entries.length === place.count) await skipDirectorySignature(reader);
      if (entries.length % ENTRIES_PER_TURN === 0) await setImmediate();
    }
  } finally {
    await reader.close();
  }
  // Writers without Zip64 let the 16-bit count wrap, or stop it at its highest value.
  const counts = [entries.length, entries.length & 0xffff, Math.min(entries.length, 0xffff)];
  if (counts.includes(place.count)) return entries;
  throw corrupt(`it claims ${place.count} entries, but its directory holds ${entries.length}`);
}

/** Ends each entry where the next record starts, and returns where the first one does. */
function fenceEntries(entries: DirectoryEntry[], directoryStart: number): number {
  const inOrder = entries.toSorted((a, b) => a.start - b.start);
  for (const [index, entry] of inOrder.entries()) {
    const next = inOrder[index + 1];
    entry.end = Math.min(next?.start ?? directoryStart, directoryStart);
    const { name, compressedSize } = entry.header;
    if (entry.start + LENGTH.localHeader + name.length + compressedSize > entry.end) {
      const other = next?.start === entry.end ? quote(next.name) : 'the central directory';
      throw corrupt(`${quote(entry.name)} overlaps ${other}`);
    }
  }
  return inOrder[0]?.start ?? directoryStart;
}
