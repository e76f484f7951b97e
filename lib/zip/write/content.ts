import { crc32, formatCrc32 } from '../../codec/crc32.js';
import { ArchiveError, quote } from '../../errors.js';
import type { Piece } from '../../io/output.js';
import { METHOD } from '../records/records.js';

/** Of an entry's plain bytes. */
export interface Sums {
  crc32: number;
  size: number;
}

export type Body = Piece | AsyncIterable<Piece>;

/** An entry's data as it stands in the archive, with sums that go before it. */
export interface MeasuredContent extends Sums {
  method: number;
  compressedSize: number;
  body: Body;
}

/** An entry's data as it stands in the archive, with sums that go after it, in a descriptor. */
export interface StreamedContent {
  method: number;
  body: Body;
  /** Valid once the body has ended. */
  sums(): Sums;
  /** Where the size is known: a length that neither the plain bytes nor the body will pass. */
  bound?: number;
}

export type EncodedContent = MeasuredContent | StreamedContent;

/** Whether a body is all there, and not still to be read. */
export function isWhole(body: Body): body is Piece {
  return typeof body === 'number' || body instanceof Uint8Array;
}

/** Valid once the body has ended. */
export function sumsOf(content: EncodedContent): Sums {
  return 'sums' in content ? content.sums() : content;
}

/** The same data, with its sums after it, though they are known. */
export function withDescriptor({
  method,
  crc32,
  size,
  compressedSize,
  body,
}: MeasuredContent): StreamedContent {
  return { method, body, bound: Math.max(size, compressedSize), sums: () => ({ crc32, size }) };
}

export function storedContent({ crc32, size }: Sums, body: Body): MeasuredContent {
  return { method: METHOD.stored, crc32, size, compressedSize: size, body };
}

export const NO_CONTENT: MeasuredContent = storedContent({ crc32: 0, size: 0 }, 0);

/** Sums up the bytes that pass through it, and holds them to what was stated of them. */
export class Tally implements Sums {
  crc32 = 0;
  size = 0;
  readonly stated: Partial<Sums>;
  readonly #name: string;

  constructor(name: string, { size, crc32 }: Partial<Sums>) {
    this.#name = name;
    this.stated = { size, crc32 };
  }

  async *watch(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      this.size += chunk.length;
      if (this.size > (this.stated.size ?? Infinity)) throw this.#sizeFault('more');
      this.crc32 = crc32(chunk, this.crc32);
      // A client that has the last byte reports success, so it is withheld when the CRC is wrong.
      const isWrongEnd = this.size === this.stated.size && !this.#allows(this.crc32);
      if (!isWrongEnd) yield chunk;
    }
    this.verify(this);
  }

  verify({ size, crc32 }: Sums): void {
    const stated = this.stated;
    if (size !== (stated.size ?? size)) throw this.#sizeFault(size);
    if (this.#allows(crc32)) return;
    const [expected, found] = [stated.crc32 ?? 0, crc32].map(formatCrc32);
    const message = `${quote(this.#name)} was stated to have the CRC-32 ${expected}, but has ${found}`;
    throw new ArchiveError('crc_mismatch', message);
  }

  #allows(crc32: number): boolean {
    return crc32 === (this.stated.crc32 ?? crc32);
  }

  #sizeFault(found: number | 'more'): ArchiveError {
    const message = `${quote(this.#name)} was stated to have ${this.stated.size} bytes, but has ${found}`;
    return new ArchiveError('size_mismatch', message);
  }
}
