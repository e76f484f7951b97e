import { ArchiveError, checkInteger, quote } from '../../errors.js';
import { CallQueue } from '../../io/call-queue.js';
import { Channel } from '../../io/channel.js';
import { partOf, takeStream } from '../../io/entry-content.js';
import { ByteOutput } from '../../io/output.js';
import type { Destination } from '../../io/sink.js';
import { normalizeName } from '../../names/names.js';
import { FILE_TYPE, MAX_32 } from '../records/records.js';
import { compressionFor } from './compression.js';
import type { EncodedContent } from './content.js';
import { DEFAULT_BUFFER_LIMIT, type EncodeOptions, encodeContent } from './encode.js';
import { zip64Refusal } from './entry-records.js';
import { type EntryHeader, encodeArchiveComment } from './header.js';
import {
  checkOptions,
  checkPassword,
  headerOf,
  type NameTransform,
  type PassthroughEntryOptions,
  passwordMisspelling,
  type ZipEntryOptions,
  type ZipOutputOptions,
} from './options.js';
import { passThrough, versionFor } from './passthrough.js';
import { type Placement, ZipWriter } from './writer.js';

type Chunk = Uint8Array | string;

/** Text is written as UTF-8. Node streams and web streams are async iterables. */
export type EntryContent = Chunk | Iterable<Chunk> | AsyncIterable<Chunk>;

interface OpenEntry {
  name: string;
  /** A folder takes none, unless it is the compressed form of nothing. */
  takesData: boolean;
  channel: Channel;
  /** Settles, and never rejects, when the entry has been written or has failed. */
  done: Promise<void>;
}

/**
 * Writes a ZIP to a destination that cannot seek. Calls take effect in the order they were made,
 * and settle when the destination is ready for more. A fault that spoils the archive destroys the
 * destination and is repeated by every later call; a refused call leaves the archive as it was.
 */
export class ZipOutputStream {
  /** @internal Has the last word on each header, just before it is written. */
  adjustHeader: ((header: EntryHeader, content: EncodedContent) => EntryHeader) | undefined;
  readonly #given: ZipOutputOptions;
  readonly #output: ByteOutput;
  readonly #writer: ZipWriter;
  readonly #calls: CallQueue;
  #nameTransform: NameTransform = normalizeName;
  /** As they were given, but for a password that was set later. */
  #options: ZipOutputOptions;
  #level: number;
  #comment: Uint8Array;
  #entry: OpenEntry | undefined;

  constructor(destination: Destination, options: ZipOutputOptions = {}) {
    checkOptions(options);
    const { signal, leaveOpen, stub } = options;
    this.#given = { ...options };
    this.#options = this.#given;
    if (options.nameTransform !== undefined) this.nameTransform = options.nameTransform;
    this.#level = options.level ?? 6;
    this.#comment = encodeArchiveComment(options.comment ?? '');
    this.#output = ByteOutput.of(destination, { signal, leaveOpen });
    this.#writer = new ZipWriter(this.#output, options.zip64 ?? 'auto');
    this.#calls = new CallQueue(this.#output.signal, (reason) => {
      this.#entry?.channel.fail(reason);
      this.#output.destroy(reason);
    });
    if (stub) this.#calls.run(() => this.#calls.orFail(this.#output.write(stub))).catch(() => {});
  }

  /** Whether `finish` has succeeded. */
  get isFinished(): boolean {
    return this.#calls.isFinished;
  }

  /** Turns the name that an entry was given into its name in the archive. `null` changes none. */
  get nameTransform(): NameTransform {
    return this.#nameTransform;
  }

  set nameTransform(transform: NameTransform | null) {
    this.#nameTransform = transform ?? ((name) => name);
  }

  /** For the entries that are put from now on. `null` turns encryption off. */
  get password(): string | null {
    return this.#options.password ?? null;
  }

  set password(password: string | null | undefined) {
    checkPassword(password);
    const given = this.#given;
    if (password === null) this.#options = { ...given, password, encryption: undefined };
    else this.#options = { ...given, password: password ?? given.password };
  }

  /** @internal SharpZipLib's spelling, which must not pass for a property of the caller's own. */
  set Password(_password: unknown) {
    throw passwordMisspelling('Password');
  }

  getLevel(): number {
    return this.#level;
  }

  /** Applies to the entries that are put from now on. */
  setLevel(level: number): void {
    this.#level = checkInteger('level', level, 0, 9);
  }

  setComment(comment: string | Uint8Array): void {
    if (this.#calls.isFinished) throw misuse('the archive is finished, so its comment is written');
    this.#comment = encodeArchiveComment(comment);
  }

  /** Closes the open entry, if there is one, and opens the next. */
  async putNextEntry(entry: string | ZipEntryOptions): Promise<void> {
    await this.#calls.run(this.#opener(entry));
  }

  /** Like `putNextEntry`, for an entry whose data is written as it was compressed elsewhere. */
  async putNextPassthroughEntry(entry: PassthroughEntryOptions): Promise<void> {
    if (entry.size === undefined || entry.crc32 === undefined) {
      throw misuse('a passthrough entry needs the size and crc32 of its plain bytes');
    }
    const mode = entry.type === 'symlink' ? FILE_TYPE.symlink | (entry.mode ?? 0o777) : entry.mode;
    const stated = { ...entry, mode };
    await this.#calls.run(this.#opener(stated, stated));
  }

  /** Writes a chunk, or `count` of its bytes from `offset`. It may be reused once this settles. */
  write(chunk: Chunk): Promise<void>;
  write(bytes: Uint8Array, offset: number, count?: number): Promise<void>;
  write(chunk: Chunk, offset?: number, count?: number): Promise<void> {
    return this.#calls.run(() => this.#write(partOf(chunk, offset, count)));
  }

  closeEntry(): Promise<void> {
    return this.#calls.run(() => {
      if (!this.#entry) throw misuse('there is no open entry to close');
      return this.#closeEntry();
    });
  }

  /** Puts an entry, writes its content and closes it. */
  async addEntry(entry: string | ZipEntryOptions, content: EntryContent = ''): Promise<void> {
    const isWhole = typeof content === 'string' || content instanceof Uint8Array;
    const given = typeof entry === 'string' ? { name: entry } : entry;
    const size = given?.size ?? (isWhole ? Buffer.byteLength(content) : undefined);
    const open = this.#opener({ ...given, size });
    await this.#calls.run(async () => {
      await open();
      if (isWhole) await this.#calls.orFail(this.#write(content));
      else await this.#calls.interruptible(this.#writeAll(given.name, content));
      await this.#closeEntry();
    });
  }

  /** Sends on all that was written, except an entry that is still held for measuring. */
  flush(): Promise<void> {
    return this.#calls.run(async () => {
      await this.#entry?.channel.send(new Uint8Array());
      await this.#calls.orFail(this.#output.flush());
    });
  }

  /** Closes the open entry, writes the central directory, and ends the destination. */
  finish(): Promise<void> {
    return this.#calls.finish(async () => {
      await this.#closeEntry();
      await this.#writer.finish(this.#comment);
      await this.#output.end();
    });
  }

  /** Gives up: writes no central directory, and destroys the destination. */
  abort(reason: unknown = misuse('the archive was aborted')): void {
    this.#calls.fail(reason);
  }

  /** For `await using`: an archive that was not finished is aborted, so that it never looks whole. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.#calls.dispose();
  }

  /** @internal Adds an entry that was encoded in another zip. */
  addEncoded(header: EntryHeader, content: EncodedContent): Promise<Placement> {
    return this.#calls.run(async () => {
      if (this.#entry) await this.#closeEntry();
      return this.#calls.orFail(this.#add(header, content));
    });
  }

  #add(header: EntryHeader, content: EncodedContent): Promise<Placement> {
    return this.#writer.add(this.adjustHeader?.(header, content) ?? header, content);
  }

  /** Takes the entry and the settings as they are now, for a step that may have to wait. */
  #opener(given: string | ZipEntryOptions, raw?: PassthroughEntryOptions): () => Promise<void> {
    const entry = typeof given === 'string' ? { name: given } : given;
    if (typeof entry?.name !== 'string') throw misuse('an entry needs a name');
    checkOptions(entry);
    const archive = this.#options;
    const name = this.#nameTransform(entry.name);
    const header = headerOf(name, entry, archive);
    if (raw) header.versionNeeded = versionFor(raw);
    const { size, crc32, level = this.#level } = entry;
    if (archive.zip64 === 'off' && (size ?? 0) >= MAX_32) throw zip64Refusal(quote(name));
    const options: EncodeOptions = {
      compression: compressionFor(name, entry.compression ?? archive.compression ?? 'auto', level),
      level,
      codec: archive.reproducible ? 'pako' : 'zlib',
      bufferPerEntry: entry.bufferPerEntry ?? archive.bufferPerEntry ?? 'auto',
      bufferLimit: archive.bufferLimit ?? DEFAULT_BUFFER_LIMIT,
      scratch: this.#output.scratch,
      signal: this.#output.signal,
    };

    return async () => {
      await this.#closeEntry();
      const channel = new Channel();
      const content = raw
        ? passThrough(raw, channel, options)
        : encodeContent({ name, size, crc32, chunks: channel }, options);
      const written = content.then((encoded) => this.#add(header, encoded));
      const done = written.then(ignore, (error: unknown) => this.abort(error));
      this.#entry = { name, takesData: raw !== undefined || !name.endsWith('/'), channel, done };
    };
  }

  async #write(chunk: Chunk): Promise<void> {
    const entry = this.#entry;
    if (!entry) throw misuse('there is no open entry to write to; call putNextEntry first');
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
    if (!(bytes instanceof Uint8Array)) throw misuse('only bytes and text can be written');
    if (bytes.length === 0) return;
    if (!entry.takesData) throw misuse(`the folder ${quote(entry.name)} cannot have data`);
    await entry.channel.send(bytes);
  }

  async #writeAll(name: string, chunks: Iterable<Chunk> | AsyncIterable<Chunk>): Promise<void> {
    takeStream(name, chunks);
    for await (const chunk of chunks) {
      this.#calls.throwIfFailed();
      await this.#write(chunk);
    }
  }

  async #closeEntry(): Promise<void> {
    this.#entry?.channel.end();
    await this.#entry?.done;
    this.#entry = undefined;
    this.#calls.throwIfFailed();
  }
}

function ignore(): void {}

function misuse(message: string): ArchiveError {
  return new ArchiveError('misuse', message);
}
