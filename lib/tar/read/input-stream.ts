import { ArchiveError, quote } from '../../errors.js';
import { ByteReader, type ByteSource } from '../../io/byte-reader.js';
import { ReadGuard } from '../../io/read-guard.js';
import { checkCodePage } from '../../names/code-pages.js';
import type { TarEntry } from '../entry.js';
import { HeaderReader, type Member, truncated } from './header-reader.js';

export interface TarInputOptions {
  /** The code page of names that no pax header spells. By default UTF-8, or else Latin-1. */
  codePage?: string;
  /**
   * Accepts an archive that stops after a whole entry, without its end blocks. A download that
   * broke off just there then looks whole.
   */
  allowMissingEnd?: boolean;
  signal?: AbortSignal;
}

const HOLE_CHUNK = 1024 * 1024;

/** Reads a ustar, pax or GNU archive forward only. */
export class TarInputStream implements AsyncIterable<TarEntry> {
  readonly #reader: ByteReader;
  readonly #headers: HeaderReader;
  readonly #guard: ReadGuard;
  #member: Member | undefined;
  /** How far the content has been read: the extent in hand, and the offset in the file. */
  #extent = 0;
  #offset = 0;
  #isOver = false;

  constructor(source: ByteSource, options: TarInputOptions = {}) {
    const { codePage, allowMissingEnd = false, signal } = options;
    this.#reader = new ByteReader(source, signal);
    this.#headers = new HeaderReader(
      this.#reader,
      codePage && checkCodePage(codePage),
      allowMissingEnd,
    );
    this.#guard = new ReadGuard(signal, () => this.close());
  }

  /**
   * Passes over what is left of this entry. Gives undefined only for a finished archive, once its
   * source has ended too: a gzip stream or a download may fail at its very last byte.
   */
  getNextEntry(): Promise<TarEntry | undefined> {
    return this.#guard.step(async () => {
      if (this.#isOver) return undefined;
      const previous = this.#member;
      if (previous) await this.#skipRest(previous);
      this.#member = await this.#headers.next();
      this.#extent = 0;
      this.#offset = 0;
      if (this.#member) return { ...this.#member.entry };
      this.#isOver = true;
      return undefined;
    });
  }

  /** The next chunk of this entry, or undefined at its end. */
  read(): Promise<Uint8Array | undefined> {
    return this.#guard.step(async () => {
      const member = this.#member;
      if (!member || this.#offset === member.entry.size) return undefined;
      const end = { offset: member.entry.size, length: 0 };
      const { offset, length } = member.extents[this.#extent] ?? end;
      const chunk =
        this.#offset < offset
          ? Buffer.alloc(Math.min(offset - this.#offset, HOLE_CHUNK))
          : await this.#take(member, offset + length - this.#offset);
      this.#offset += chunk.length;
      if (this.#offset === offset + length) this.#extent++;
      return chunk;
    });
  }

  /** What is left of this entry. */
  async *content(): AsyncGenerator<Uint8Array> {
    const member = this.#member;
    for (;;) {
      if (this.#member !== member) {
        throw new ArchiveError('misuse', "an entry's content must be read before the next entry");
      }
      const chunk = await this.read();
      if (!chunk) return;
      yield chunk;
    }
  }

  /** Lets go of the source. Reading to the end does so too, and so does a failure. */
  close(): Promise<void> {
    if (!this.#isOver) this.#guard.close();
    return this.#reader.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<TarEntry> {
    try {
      for (let entry = await this.getNextEntry(); entry; entry = await this.getNextEntry()) {
        yield entry;
      }
    } finally {
      await this.close();
    }
  }

  async #skipRest(member: Member): Promise<void> {
    const reader = this.#reader;
    while (reader.position < member.dataEnd)
      await this.#take(member, member.dataEnd - reader.position);
    // Padding that stops short is a missing end, which is for the next header to report.
    const padding = member.end - reader.position;
    await reader.peek(padding);
    reader.consume(padding);
  }

  async #take({ entry }: Member, limit: number): Promise<Buffer> {
    if ((await this.#reader.peek()).length > 0) return this.#reader.consume(limit);
    throw truncated(this.#reader.position, `inside ${quote(entry.name)}`);
  }
}
