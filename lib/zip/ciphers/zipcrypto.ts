import { ReusedBuffer } from './reused-buffer.js';

/** Eleven random bytes and a check byte, encrypted ahead of the data. */
export const ZIPCRYPTO_HEAD_LENGTH = 12;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let sum = byte;
  for (let bit = 0; bit < 8; bit++) sum = sum & 1 ? 0xedb88320 ^ (sum >>> 1) : sum >>> 1;
  return sum;
});

/**
 * PKWARE's traditional cipher (APPNOTE 6.1). It is weak, and the only one that Windows Explorer
 * has long opened. What `encrypt` and `decrypt` return is valid until the next call.
 */
export class ZipCryptoCipher {
  readonly #keys = Int32Array.of(0x12345678, 0x23456789, 0x34567890);
  readonly #output = new ReusedBuffer();

  constructor(password: Uint8Array) {
    this.encrypt(password);
  }

  encrypt(chunk: Uint8Array): Uint8Array {
    const output = this.#output.take(chunk.length);
    run(this.#keys, chunk, output, false);
    return output;
  }

  decrypt(chunk: Uint8Array): Uint8Array {
    const output = this.#output.take(chunk.length);
    run(this.#keys, chunk, output, true);
    return output;
  }
}

/** The keys advance by the plain byte, which is the input or the output. */
function run(keys: Int32Array, input: Uint8Array, output: Uint8Array, decrypts: boolean): void {
  const table = CRC_TABLE;
  let key0 = keys[0] as number;
  let key1 = keys[1] as number;
  let key2 = keys[2] as number;
  for (let i = 0; i < input.length; i++) {
    const seed = key2 | 2;
    const byte = input[i] as number;
    const masked = byte ^ (Math.imul(seed, seed ^ 1) >>> 8);
    output[i] = masked;
    key0 = (table[(key0 ^ (decrypts ? masked : byte)) & 0xff] as number) ^ (key0 >>> 8);
    key1 = (Math.imul(key1 + (key0 & 0xff), 134775813) + 1) | 0;
    key2 = (table[(key2 ^ (key1 >>> 24)) & 0xff] as number) ^ (key2 >>> 8);
  }
  keys[0] = key0;
  keys[1] = key1;
  keys[2] = key2;
}
