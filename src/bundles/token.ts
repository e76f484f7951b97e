import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import { Problem } from '../base/problem.js';

const ID_BYTES = 24;
/** `ID_BYTES` as base64url. A leading dash would read as an option on a command line. */
const ID_PATTERN = /^\w[\w-]{31}$/;

const CIPHER = 'aes-256-gcm';
const ENVELOPE_VERSION = Buffer.of(1);
const NONCE_LENGTH = 12;
const TAG_LENGTH = 16;
const HEAD_LENGTH = ENVELOPE_VERSION.length + NONCE_LENGTH;

/**
 * The secret in a download link, and the two things derived from it: where its record is stored,
 * and the key that encrypts it. A store sees only the first, so a copy of the store opens no link.
 */
export class Token {
  /** Names the record in a store. It reveals neither the id nor the encryption key. */
  readonly key: string;
  readonly #id: string;
  #cipherKey: Buffer | undefined;

  private constructor(id: string) {
    this.#id = id;
    this.key = derive(id, 'store key').toString('hex');
  }

  static create(): Token {
    return Token.parse(randomBytes(ID_BYTES).toString('base64url')) ?? Token.create();
  }

  /** Undefined for text that `create` could not have made. */
  static parse(id: string): Token | undefined {
    return ID_PATTERN.test(id) ? new Token(id) : undefined;
  }

  /** The token for what is kept under a secret of another kind, such as an archive's identity. */
  static derive(secret: string): Token {
    return new Token(`derived ${secret}`);
  }

  /** The credential. A getter, so that logging or serialising a link does not show it. */
  get id(): string {
    return this.#id;
  }

  get #encryptionKey(): Buffer {
    this.#cipherKey ??= derive(this.#id, 'encryption key');
    return this.#cipherKey;
  }

  /** Encrypts into an envelope: version, nonce, ciphertext, tag. */
  seal(plain: Uint8Array): Buffer {
    const nonce = randomBytes(NONCE_LENGTH);
    const cipher = createCipheriv(CIPHER, this.#encryptionKey, nonce).setAAD(ENVELOPE_VERSION);
    const ciphertext = [cipher.update(plain), cipher.final()];
    return Buffer.concat([ENVELOPE_VERSION, nonce, ...ciphertext, cipher.getAuthTag()]);
  }

  /** Undefined if the envelope is damaged, or was sealed by another link. */
  open(sealed: Uint8Array): Buffer | undefined {
    if (sealed.length < HEAD_LENGTH + TAG_LENGTH) return undefined;
    const version = sealed.subarray(0, ENVELOPE_VERSION.length);
    if (!ENVELOPE_VERSION.equals(version)) return undefined;

    const nonce = sealed.subarray(version.length, HEAD_LENGTH);
    const decipher = createDecipheriv(CIPHER, this.#encryptionKey, nonce)
      .setAAD(version)
      .setAuthTag(sealed.subarray(-TAG_LENGTH));
    const plain = decipher.update(sealed.subarray(HEAD_LENGTH, -TAG_LENGTH));
    try {
      decipher.final();
      return plain;
    } catch {
      return undefined;
    }
  }
}

/** HKDF-SHA-256 (RFC 5869) for 32 bytes. Each request needs it, and `hkdfSync` is far slower. */
function derive(id: string, purpose: string): Buffer {
  const extracted = createHmac('sha256', 'zipspout link').update(id).digest();
  return createHmac('sha256', extracted).update(`${purpose}\x01`).digest();
}

export function bundleNotFound(): Problem {
  return new Problem('bundle_not_found', 'this link has expired, was revoked, or never existed');
}
