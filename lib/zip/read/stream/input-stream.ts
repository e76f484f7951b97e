import { ArchiveError, errorCode } from '../../../errors.js';
import { ByteReader, type ByteSource } from '../../../io/byte-reader.js';
import { ReadGuard } from '../../../io/read-guard.js';
import { checkCodePage } from '../../../names/code-pages.js';
import type { Password } from '../../ciphers/decrypt.js';
import { SIGNATURE } from '../../records/records.js';
import { splitArchive } from '../faults.js';
import { readLocalHeader, signatureAt, startsSplitArchive } from '../headers.js';
import { decodeZipText } from '../text.js';
import { isFiller } from './apk.js';
import { ForwardEntry, type ZipStreamEntry } from './forward-entry.js';
import { ListDigest, readTrailer, skipStub } from './stream-ends.js';

export interface ZipReadOptions {
  password?: Password;
  /** For names and comments that are not marked as Unicode. By default UTF-8, or else CP437. */
  codePage?: string;
  signal?: AbortSignal;
}

/** These concern one entry, which can be skipped. Any other fault ends the archive. */
const ENTRY_FAULTS = ['password_required', 'wrong_password', 'unsupported'];

/** Reads a ZIP archive forward only, in flat memory. */
export class ZipInputStream implements AsyncIterable<ZipStreamEntry> {
  readonly #reader: ByteReader;
  readonly #options: ZipReadOptions;
  readonly #guard: ReadGuard;
  readonly #seen = new ListDigest();
  #current: ForwardEntry | undefined;
  #entryFault: ArchiveError | undefined;
  #comment: string | undefined;
  #isSplit = false;

  constructor(source: ByteSource, options: ZipReadOptions = {}) {
    if (options.codePage !== undefined) checkCodePage(options.codePage);
    this.#reader = new ByteReader(source, options.signal);
    this.#guard = new ReadGuard(options.signal, () => this.close());
    this.#options = { ...options };
  }

  /** The archive's comment, once its end has been reached. */
  get comment(): string | undefined {
    return this.#comment;
  }

  /**
   * Passes over what is left of this entry. Gives undefined only for a finished archive, whose
   * central directory lists just the entries that were met.
   */
  getNextEntry(): Promise<ZipStreamEntry | undefined> {
    return this.#step(async () => {
      if (this.#comment !== undefined) return undefined;
      const { codePage } = this.#options;
      const reader = this.#reader;
      if (this.#current) {
        await this.#current.finish();
        this.#seen.add(this.#current.header);
      } else {
        this.#isSplit = startsSplitArchive(await reader.peek(4));
        await skipStub(reader);
      }
      this.#current = undefined;
      this.#entryFault = undefined;

      while (signatureAt(await reader.peek(4)) === SIGNATURE.localHeader) {
        const header = await readLocalHeader(reader);
        if (isFiller(header)) continue;
        this.#current = await ForwardEntry.open(reader, header, codePage);
        return this.#current.entry;
      }
      this.#comment = decodeZipText(await readTrailer(reader, this.#seen), { codePage });
      return undefined;
    });
  }

  /**
   * The next chunk of this entry, or undefined once its size and CRC have proved right. A password
   * given with an entry's first read replaces the archive's.
   */
  async read({ password }: Pick<ZipReadOptions, 'password'> = {}): Promise<Buffer | undefined> {
    const chunk = await this.#step(async () => {
      try {
        return await this.#current?.read(password ?? this.#options.password);
      } catch (error) {
        if (!(error instanceof ArchiveError && ENTRY_FAULTS.includes(error.code))) throw error;
        this.#entryFault = error;
        return undefined;
      }
    });
    if (this.#entryFault) throw this.#entryFault;
    return chunk;
  }

  /** What is left of this entry. */
  content(options?: Pick<ZipReadOptions, 'password'>): AsyncGenerator<Buffer> {
    return this.#chunksOf(this.#current, options);
  }

  /** Lets go of the source. Reading to the end does so too, and so does a failure. */
  async close(): Promise<void> {
    if (this.#comment === undefined) this.#guard.close();
    await this.#reader.close();
    // A read that is under way may never return; it cleans up after itself if it does.
    if (!this.#guard.isBusy) await this.#current?.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<ZipStreamEntry> {
    try {
      for (let entry = await this.getNextEntry(); entry; entry = await this.getNextEntry()) {
        yield entry;
      }
    } finally {
      await this.close();
    }
  }

  async *#chunksOf(
    entry: ForwardEntry | undefined,
    options?: Pick<ZipReadOptions, 'password'>,
  ): AsyncGenerator<Buffer> {
    while (this.#current === entry) {
      const chunk = await this.read(options);
      if (!chunk) return;
      yield chunk;
    }
    throw new ArchiveError('misuse', "an entry's content must be read before the next entry");
  }

  #step<T>(task: () => Promise<T>): Promise<T> {
    // A split archive that fitted into one part has the mark too, so only its end can tell.
    const explain = (error: unknown): never => {
      throw this.#isSplit && errorCode(error) === 'truncated' ? splitArchive() : error;
    };
    return this.#guard.step(() => task().catch(explain));
  }
}
