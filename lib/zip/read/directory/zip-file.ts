import { resolve } from 'node:path';
import { Readable } from 'node:stream';
import { ArchiveError, quote } from '../../../errors.js';
import { saveFile } from '../../../files/atomic-write.js';
import { gather } from '../../../io/gather.js';
import type { Destination } from '../../../io/sink.js';
import { LENGTH, SIGNATURE } from '../../records/records.js';
import { type Revision, rewrite } from '../../update/rewrite.js';
import { ZipUpdate, type ZipUpdateOptions } from '../../update/update.js';
import { decodeContent, toOwned } from '../content.js';
import type { ZipReadOptions } from '../stream/input-stream.js';
import type { DirectoryEntry } from './directory.js';
import { FileSource } from './file-source.js';
import { type ArchiveLocation, Listing } from './listing.js';
import { openRawEntry } from './raw-entry.js';
import type { ZipEntry } from './zip-entry.js';

export interface ZipFileOptions extends ZipReadOptions {
  /** An archive with more entries is refused before they fill the memory. */
  maxEntries?: number;
}

/** For one call, in place of what the archive was opened with. */
export type ZipContentOptions = Pick<ZipReadOptions, 'password' | 'signal'>;

/** A ZIP archive, read by its central directory: any entry at any time, and several at once. */
export class ZipFile implements Iterable<ZipEntry> {
  readonly #options: ZipFileOptions;
  #listing: Listing;
  #update: ZipUpdate | undefined;
  #isClosed = false;

  /** A file stays open until `close`. A string is a path. */
  static async open(from: ArchiveLocation, options: ZipFileOptions = {}): Promise<ZipFile> {
    return new ZipFile(await Listing.open(from, options), options);
  }

  /**
   * An archive without entries, to fill through `beginUpdate`. With a path it is saved there at
   * once, in place of any file of that name. Without one, `commit` needs a destination.
   */
  static async create(path?: string, options: ZipFileOptions = {}): Promise<ZipFile> {
    const empty = Buffer.alloc(LENGTH.end);
    empty.writeUInt32LE(SIGNATURE.end);
    // Opened first, so that a wrong option is refused before a file is replaced.
    const inMemory = await ZipFile.open(empty, options);
    if (path === undefined) return inMemory;
    await saveFile(path, async (sink) => sink.write(empty));
    return ZipFile.open(path, options);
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

  /**
   * An entry's data as it lies in the archive, still compressed and so not verified. With the
   * entry's `method`, sizes and CRC, it is what `putNextPassthroughEntry` takes.
   */
  openRawEntry(entry: ZipEntry | string, options?: Pick<ZipContentOptions, 'signal'>): Readable {
    const record = this.#listing.recordOf(entry);
    if (record.encryption) {
      const message = `${quote(record.name)} is encrypted, so it cannot be read raw; use openEntry`;
      throw new ArchiveError('unsupported', message);
    }
    const chunks = this.#read(this.#listing, record, options?.signal, (raw) => raw);
    async function* owned(): AsyncGenerator<Buffer> {
      for await (const chunk of chunks) yield Buffer.from(chunk);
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

  /** New entries get the password and the code page that the archive was opened with. */
  beginUpdate(options: ZipUpdateOptions = {}): ZipUpdate {
    this.#checkCurrent(this.#listing);
    if (this.#update && !this.#update.isOver) {
      throw new ArchiveError('misuse', 'an update has begun already; commit or abort it first');
    }
    const opened = this.#options;
    const {
      password = opened.password,
      codePage = opened.codePage,
      signal = opened.signal,
    } = options;
    if (password instanceof Uint8Array) {
      throw new ArchiveError(
        'invalid_argument',
        'an update needs a password that is text, or password: null',
      );
    }
    const settings = { ...options, password, codePage, signal };
    this.#update = new ZipUpdate(this.#listing, settings, (revision, to) =>
      this.#save(revision, to),
    );
    return this.#update;
  }

  /** Aborts an update that is not committed. */
  async close(): Promise<void> {
    this.#isClosed = true;
    this.#update?.abort();
    await this.#listing.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #save(revision: Revision, to: string | Destination | undefined): Promise<void> {
    if (typeof to === 'object') return rewrite(to, revision);
    const { source } = revision.listing;
    if (source instanceof FileSource && resolve(to ?? source.path) === source.path) {
      return this.#saveInPlace(revision, source);
    }
    if (to !== undefined) return saveFile(to, (sink) => rewrite(sink, revision));
    throw new ArchiveError(
      'misuse',
      'the archive was not opened from a file, so commit needs a destination',
    );
  }

  async #saveInPlace(revision: Revision, file: FileSource): Promise<void> {
    await file.checkReplaceable();
    await saveFile(file.path, async (sink) => {
      await rewrite(sink, revision);
      await file.checkReplaceable();
    });
    // The update is saved, so reopening ignores the signal and the limit: their errors would look like a failed commit.
    this.#listing = await Listing.open(file.path, { codePage: revision.options.codePage });
    await file.close();
    if (this.#isClosed) await this.#listing.close();
  }

  #content(
    listing: Listing,
    record: DirectoryEntry,
    { password = this.#options.password, signal }: ZipContentOptions = {},
  ): AsyncGenerator<Uint8Array> {
    return this.#read(listing, record, signal, (raw) => decodeContent(record, raw, password));
  }

  async *#read(
    listing: Listing,
    record: DirectoryEntry,
    ownSignal: AbortSignal | undefined,
    decode: (raw: AsyncIterable<Uint8Array>) => AsyncIterable<Uint8Array>,
  ): AsyncGenerator<Uint8Array> {
    const signal = ownSignal ?? this.#options.signal;
    this.#checkCurrent(listing);
    const raw = await openRawEntry(listing.source, record, signal);
    try {
      for await (const chunk of decode(raw.chunks)) {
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
