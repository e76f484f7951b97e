import { Readable } from 'node:stream';
import { gather } from '../../io/gather.js';
import { ByteOutput } from '../../io/output.js';
import type { Destination } from '../../io/sink.js';
import type { DirectoryEntry } from '../read/directory/directory.js';
import type { Listing } from '../read/directory/listing.js';
import { type RangeSource, readRange } from '../read/directory/range-source.js';
import { openRawEntry } from '../read/directory/raw-entry.js';
import type { ZipOutputOptions } from '../write/options.js';
import { ZipOutputStream } from '../write/output-stream.js';
import { aligned, isAndroidPackage } from './alignment.js';
import { copiedContent, copiedHeader } from './copy.js';
import type { NewEntry, UpdateEntry } from './entry-list.js';

export interface Revision {
  listing: Listing;
  entries: Iterable<UpdateEntry>;
  comment: Uint8Array;
  options: ZipOutputOptions;
}

/** Writes a whole archive: the old one's stub, and each entry copied raw or encoded anew. */
export async function rewrite(
  destination: Destination,
  { listing, entries, comment, options }: Revision,
): Promise<void> {
  const { signal, leaveOpen } = options;
  const output = new ByteOutput(destination, { signal, leaveOpen });
  // The names were checked when they were given, and a replaced entry keeps its own.
  const zip = new ZipOutputStream(output, { ...options, nameTransform: null });
  if (isAndroidPackage(listing.directory)) {
    zip.adjustHeader = (header, content) =>
      aligned(header, content, output.position, options.zip64 ?? 'auto');
  }
  try {
    zip.setComment(comment);
    for await (const chunk of stubOf(listing, signal)) await output.write(chunk);
    for (const entry of entries) {
      if ('header' in entry) await copyEntry(zip, listing.source, entry, signal);
      else await addEntry(zip, entry);
    }
    await zip.finish();
  } catch (error) {
    zip.abort(error);
    throw error;
  }
}

async function* stubOf(
  { source, directory }: Listing,
  signal?: AbortSignal,
): AsyncGenerator<Buffer> {
  const { stubLength } = directory;
  const first = await gather(readRange(source, 0, Math.min(stubLength, 2), signal));
  // Bytes that begin with "PK" are no stub, but an unlisted entry or the mark of a split archive.
  if (first.toString() !== 'PK') yield* readRange(source, 0, stubLength, signal);
}

async function addEntry(zip: ZipOutputStream, { options, content }: NewEntry): Promise<void> {
  const opened = typeof content === 'function' ? await content() : content;
  try {
    await zip.addEntry(options, opened);
  } finally {
    if (opened instanceof Readable) opened.destroy();
  }
}

async function copyEntry(
  zip: ZipOutputStream,
  source: RangeSource,
  entry: DirectoryEntry,
  signal?: AbortSignal,
): Promise<void> {
  const raw = await openRawEntry(source, entry, signal);
  try {
    await zip.addEncoded(copiedHeader(entry, raw.local), copiedContent(entry.header, raw.chunks));
  } finally {
    await raw.close();
  }
}
