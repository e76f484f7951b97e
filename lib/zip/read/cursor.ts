/** Reads the little-endian fields of a record in their order. */
export class Cursor {
  readonly #bytes: Buffer;
  #at: number;

  constructor(bytes: Buffer, at = 0) {
    this.#bytes = bytes;
    this.#at = at;
  }

  u16(): number {
    return this.#bytes.readUInt16LE(this.#advance(2));
  }

  u32(): number {
    return this.#bytes.readUInt32LE(this.#advance(4));
  }

  /** Inexact from 2⁵³, which is beyond the size of any source. */
  u64(): number {
    return this.u32() + this.u32() * 2 ** 32;
  }

  #advance(length: number): number {
    this.#at += length;
    return this.#at - length;
  }
}

/** The signature at `at`, or undefined where there are not four bytes. */
export function signatureAt(bytes: Buffer, at = 0): number | undefined {
  return at >= 0 && at + 4 <= bytes.length ? bytes.readUInt32LE(at) : undefined;
}
