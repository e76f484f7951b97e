import { type Cipher, createCipheriv, createHmac, pbkdf2 } from 'node:crypto';
import { promisify } from 'node:util';
import { ReusedBuffer } from './reused-buffer.js';

/** In the order of the strength byte of the AES extra field, which counts from 1. */
export const AES_KINDS = ['aes128', 'aes192', 'aes256'] as const;
export type AesKind = (typeof AES_KINDS)[number];

export const VERIFIER_LENGTH = 2;
export const AUTHENTICATION_LENGTH = 10;

const KEY_LENGTH = { aes128: 16, aes192: 24, aes256: 32 } as const;
const ITERATIONS = 1000;
const BLOCK = 16;
/** Counters, key stream and data of this length stay in the processor's cache together. */
const SLICE = 32 * 1024;

const deriveKey = promisify(pbkdf2);

/** Shared by all ciphers: it is filled and used within one synchronous step. */
const counters = new DataView(new ArrayBuffer(SLICE));

export function saltLength(kind: AesKind): number {
  return KEY_LENGTH[kind] / 2;
}

/**
 * WinZip's AES: counter mode, authenticated by HMAC-SHA1 over the encrypted bytes. Its counter is
 * little-endian, unlike OpenSSL's, so the key stream is made by encrypting counter blocks in bulk.
 * What `encrypt` and `decrypt` return is valid until the next call.
 */
export class AesCipher {
  /** Stored after the salt, to tell most wrong passwords at once. */
  readonly verifier: Buffer;
  readonly #blocks: Cipher;
  readonly #hmac: ReturnType<typeof createHmac>;
  readonly #output = new ReusedBuffer();
  #position = 0;

  static async derive(kind: AesKind, password: Uint8Array, salt: Uint8Array): Promise<AesCipher> {
    const length = 2 * KEY_LENGTH[kind] + VERIFIER_LENGTH;
    return new AesCipher(await deriveKey(password, salt, ITERATIONS, length, 'sha1'));
  }

  private constructor(keys: Buffer) {
    const length = (keys.length - VERIFIER_LENGTH) / 2;
    this.#blocks = createCipheriv(`aes-${8 * length}-ecb`, keys.subarray(0, length), null);
    this.#hmac = createHmac('sha1', keys.subarray(length, 2 * length));
    this.verifier = keys.subarray(2 * length);
  }

  encrypt(chunk: Uint8Array): Uint8Array {
    const encrypted = this.#mask(chunk);
    this.#hmac.update(encrypted);
    return encrypted;
  }

  decrypt(chunk: Uint8Array): Uint8Array {
    this.#hmac.update(chunk);
    return this.#mask(chunk);
  }

  /** Ends the cipher. */
  authenticationCode(): Buffer {
    return this.#hmac.digest().subarray(0, AUTHENTICATION_LENGTH);
  }

  /** The chunk is laid where it falls among the blocks, so that whole words can be combined. */
  #mask(chunk: Uint8Array): Uint8Array {
    const lead = this.#position % BLOCK;
    const firstBlock = (this.#position - lead) / BLOCK + 1;
    const length = Math.ceil((lead + chunk.length) / BLOCK) * BLOCK;
    const bytes = this.#output.take(length);
    bytes.set(chunk, lead);
    for (let at = 0; at < length; at += SLICE) {
      const count = Math.min(SLICE, length - at);
      const keyStream = this.#blocks.update(counterBlocks(firstBlock + at / BLOCK, count));
      xorInto(words(bytes.subarray(at, at + count)), words(keyStream));
    }
    this.#position += chunk.length;
    return bytes.subarray(lead, lead + chunk.length);
  }
}

function counterBlocks(first: number, length: number): Uint8Array {
  let low = first | 0;
  let high = Math.floor(first / 2 ** 32);
  for (let at = 0; at < length; at += BLOCK) {
    counters.setInt32(at, low, true);
    counters.setInt32(at + 4, high, true);
    low = (low + 1) | 0;
    if (low === 0) high++;
  }
  return new Uint8Array(counters.buffer, 0, length);
}

function words(bytes: Uint8Array): BigInt64Array {
  return new BigInt64Array(bytes.buffer, bytes.byteOffset, bytes.length / 8);
}

function xorInto(target: BigInt64Array, mask: BigInt64Array): void {
  for (let i = 0; i < target.length; i += 2) {
    target[i] = (target[i] as bigint) ^ (mask[i] as bigint);
    target[i + 1] = (target[i + 1] as bigint) ^ (mask[i + 1] as bigint);
  }
}
