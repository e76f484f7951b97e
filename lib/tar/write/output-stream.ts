import { ArchiveError, checkInteger, quote } from '../../errors.js';
import type { ByteSource } from '../../io/byte-reader.js';
import { CallQueue } from '../../io/call-queue.js';
import { partOf, takeStream } from '../../io/entry-content.js';
import { ByteOutput } from '../../io/output.js';
import type { Destination } from '../../io/sink.js';
import { type TarEntryOptions, type TarHeader, toHeader } from '../entry.js';
import { BLOCK_SIZE, paddingAfter } from '../ustar.js';
import { HeaderEncoder } from './header-encoder.js';

export interface TarOutputOptions {
  /** The archive is padded to a multiple of this many 512-byte blocks. By default 20. */
  blockFactor?: number;
  /** Spells names in this code page instead of UTF-8. */
  codePage?: string;
  /** Whether `finish` leaves the destination open, for more to be written to it. */
  leaveOpen?: boolean;
  signal?: AbortSignal;
}

const END_LENGTH = 2 * BLOCK_SIZE;
const ZEROS = new Uint8Array(BLOCK_SIZE);

/**
 * Writes a ustar archive, with pax headers where it needs them. Calls take effect in the order
 * they were made. A fault in the content or the destination aborts the archive.
 */
export class TarOutputStream {
  readonly #output: ByteOutput;
  readonly #encoder: HeaderEncoder;
  readonly #recordSize: number;
  readonly #calls: CallQueue;
  #entry: TarHeader | undefined;
  #written = 0;

  constructor(destination: Destination, options: TarOutputOptions = {}) {
    this.#recordSize = BLOCK_SIZE * checkInteger('blockFactor', options.blockFactor ?? 20, 1, 2048);
    this.#encoder = new HeaderEncoder(options.codePage);
    const { signal, leaveOpen } = options;
    this.#output = ByteOutput.of(destination, { signal, leaveOpen });
    this.#calls = new CallQueue(this.#output.signal, (reason) => this.#output.destroy(reason));
  }

  get isFinished(): boolean {
    return this.#calls.isFinished;
  }

  /** Closes the entry before it. A file must state its size, since the header comes first. */
  putNextEntry(entry: string | TarEntryOptions): Promise<void> {
    return this.#calls.run(() => this.#open(toOptions(entry)));
  }

  /** Leave the bytes unchanged until the promise settles. Text is written as UTF-8. */
  write(content: Uint8Array | string): Promise<void>;
  write(bytes: Uint8Array, offset: number, count?: number): Promise<void>;
  write(content: Uint8Array | string, offset?: number, count?: number): Promise<void> {
    return this.#calls.run(() => this.#append(toBytes(partOf(content, offset, count))));
  }

  /** @internal Counts as content, but lies outside the range that the output keeps. */
  skip(bytes: number): Promise<void> {
    return this.#calls.run(() => this.#append(bytes));
  }

  closeEntry(): Promise<void> {
    return this.#calls.run(() => {
      if (!this.#entry) throw new ArchiveError('misuse', 'there is no open entry to close');
      return this.#close();
    });
  }

  /** A whole entry. Bytes and text give their own size; a stream needs `size`. */
  addEntry(given: string | TarEntryOptions, content: ByteSource | string = ''): Promise<void> {
    return this.#calls.run(async () => {
      const entry = toOptions(given);
      const source = typeof content === 'string' ? Buffer.from(content) : content;
      const isWhole = source instanceof Uint8Array;
      await this.#open(isWhole ? { ...entry, size: entry.size ?? source.length } : entry);
      if (isWhole) await this.#append(source);
      else await this.#calls.interruptible(this.#appendAll(entry.name, source));
      await this.#close();
    });
  }

  /** Hands all that was written to the destination. */
  flush(): Promise<void> {
    return this.#calls.run(() => this.#calls.orFail(this.#output.flush()));
  }

  /** Closes the last entry, writes the end blocks and ends the destination. */
  finish(): Promise<void> {
    return this.#calls.finish(async () => {
      await this.#close();
      const padding = paddingAfter(this.#output.position + END_LENGTH, this.#recordSize);
      await this.#put(new Uint8Array(END_LENGTH + padding));
      await this.#output.end();
    });
  }

  /** Gives up at once: writes no end blocks, and destroys the destination. */
  abort(reason: unknown = new Error('the archive was aborted')): void {
    this.#calls.fail(reason instanceof Error ? reason : new Error(String(reason)));
  }

  /** For `await using`: an archive that was not finished is aborted, so that it never looks whole. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.#calls.dispose();
  }

  async #open(entry: TarEntryOptions): Promise<void> {
    const header = toHeader(entry);
    const bytes = this.#encoder.encode(header);
    if (this.#entry) await this.#close();
    this.#entry = header;
    this.#written = 0;
    await this.#put(bytes);
  }

  #append(piece: Uint8Array | number): Promise<void> {
    if (!this.#entry) throw new ArchiveError('misuse', 'call putNextEntry before write');
    this.#written += typeof piece === 'number' ? piece : piece.length;
    if (this.#written > this.#entry.size) this.#failSize(this.#entry);
    return this.#put(piece);
  }

  async #appendAll(name: string, source: Exclude<ByteSource, Uint8Array>): Promise<void> {
    takeStream(name, source);
    for await (const chunk of source) await this.#append(toBytes(chunk));
  }

  async #close(): Promise<void> {
    const entry = this.#entry;
    if (!entry) return;
    if (this.#written < entry.size) this.#failSize(entry);
    this.#entry = undefined;
    const padding = paddingAfter(entry.size);
    if (padding > 0) await this.#put(ZEROS.subarray(0, padding));
  }

  #put(piece: Uint8Array | number): Promise<void> {
    return this.#calls.orFail(this.#output.write(piece));
  }

  #failSize({ name, size }: TarHeader): never {
    const message = `${quote(name)} states a size of ${size} bytes, but was given ${this.#written}`;
    const fault = new ArchiveError('size_mismatch', message);
    this.#calls.fail(fault);
    throw fault;
  }
}

function toOptions(entry: string | TarEntryOptions): TarEntryOptions {
  if (typeof entry === 'string') return { name: entry };
  if (typeof entry?.name === 'string') return entry;
  throw new ArchiveError('misuse', 'an entry needs a name');
}

function toBytes(content: Uint8Array | string): Uint8Array {
  if (content instanceof Uint8Array) return content;
  if (typeof content === 'string') return Buffer.from(content);
  throw new ArchiveError('invalid_argument', 'content must be bytes or text');
}
