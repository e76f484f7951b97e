import { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { ArchiveError } from '../../errors.js';
import { decodeContent, toOwned } from './content.js';
import { type DirectoryEntry, readDirectory } from './directory.js';
import type { ZipReadOptions } from './input-stream.js';
import { Listing } from './listing.js';
import { bytesSource, FileSource, gather, type RangeSource } from './range-source.js';
import { openRawEntry } from './raw-entry.js';
import type { ZipEntry } from './zip-entry.js';

export interface ZipFileOptions extends ZipReadOptions {
  /** An archive with more entries is refused before they fill the memory. */
  maxEntries?: number;
}

/** For one call, in place of what the archive was opened with. */
export type ZipContentOptions = Pick<ZipReadOptions, 'password' | 'signal'>;

/** Reads a ZIP archive by its central directory: any entry at any time, and several at once. */
export class ZipFile implements Iterable<ZipEntry> {
  readonly #options: ZipFileOptions;
  #listing: Listing;
  #isClosed = false;

  /** A file stays open until `close`. A string is a path. */
  static async open(
    from: string | URL | Uint8Array | RangeSource,
    options: ZipFileOptions = {},
  ): Promise<ZipFile> {
    return new ZipFile(await list(from, options), options);
  }

  private constructor(listing: Listing, options: ZipFileOptions) {
    this.#listing = listing;
    this.#options = { ...options };
  }

  get entries(): readonly ZipEntry[] {
    return this.#listing.entries;
  }

  get comment(): string {
    return this.#listing.directory.comment;
  }

  [Symbol.iterator](): Iterator<ZipEntry> {
    return this.entries[Symbol.iterator]();
  }

  /** A folder is found with or without its final slash. Of two entries with one name, the later. */
  getEntry(name: string): ZipEntry | undefined {
    return this.#listing.find(name);
  }

  /** An entry's content. The stream ends, rather than fails, only if size and CRC are right. */
  openEntry(entry: ZipEntry | string, options?: ZipContentOptions): Readable {
    const record = this.#listing.recordOf(entry);
    const chunks = this.#content(this.#listing, record, options);
    async function* owned(): AsyncGenerator<Buffer> {
      for await (const chunk of chunks) yield toOwned(record, chunk);
    }
    return Readable.from(owned(), { objectMode: false });
  }

  /** An entry's whole content, verified. */
  async readEntry(entry: ZipEntry | string, options?: ZipContentOptions): Promise<Buffer> {
    return gather(this.#content(this.#listing, this.#listing.recordOf(entry), options));
  }

  /** Reads every entry, and rejects with the first fault. */
  async test(options?: ZipContentOptions): Promise<void> {
    const listing = this.#listing;
    for (const record of listing.directory.entries) {
      for await (const _ of this.#content(listing, record, options));
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await release(this.#listing.source);
  }

  async *#content(
    listing: Listing,
    record: DirectoryEntry,
    { password = this.#options.password, signal = this.#options.signal }: ZipContentOptions = {},
  ): AsyncGenerator<Uint8Array> {
    this.#checkCurrent(listing);
    const raw = await openRawEntry(listing.source, record, signal);
    try {
      for await (const chunk of decodeContent(record, raw.chunks, password)) {
        yield chunk;
        signal?.throwIfAborted();
        this.#checkCurrent(listing);
      }
    } finally {
      await raw.close();
    }
  }

  #checkCurrent(listing: Listing): void {
    if (this.#isClosed) throw new ArchiveError('misuse', 'the archive is closed');
    if (listing === this.#listing) return;
    throw new ArchiveError('misuse', 'an update was committed while this entry was open');
  }
}

async function list(
  from: string | URL | Uint8Array | RangeSource,
  options: ZipFileOptions,
): Promise<Listing> {
  const source = await toSource(from);
  try {
    return new Listing(source, await readDirectory(source, options));
  } catch (error) {
    await release(source);
    throw error;
  }
}

async function toSource(from: string | URL | Uint8Array | RangeSource): Promise<RangeSource> {
  if (typeof from === 'string') return FileSource.open(from);
  if (from instanceof URL) return FileSource.open(fileURLToPath(from));
  if (from instanceof Uint8Array) return bytesSource(from);
  if (typeof from?.read === 'function' && typeof from.size === 'number') return from;
  throw new ArchiveError(
    'invalid_argument',
    'ZipFile opens a path, bytes, or an object with size and read(start, end); a stream is read with ZipInputStream',
  );
}

/** A source of the caller's is the caller's to close. */
async function release(source: RangeSource): Promise<void> {
  if (source instanceof FileSource) await source.close();
}
