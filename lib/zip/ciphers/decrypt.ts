import { timingSafeEqual } from 'node:crypto';
import { ArchiveError, quote } from '../../errors.js';
import { ByteReader, type ByteSource } from '../../io/byte-reader.js';
import { AesCipher, type AesKind, VERIFIER_LENGTH } from './aes.js';
import { framing } from './encrypt.js';
import { ZipCryptoCipher } from './zipcrypto.js';

/** Text counts as UTF-8. Bytes serve for a password that its writer kept in a code page. */
export type Password = string | Uint8Array;

export interface Lock {
  /** The entry's, for messages. */
  name: string;
  encryption: AesKind | 'zipcrypto';
  /** What the last byte of ZipCrypto's head may be. */
  checkBytes: readonly number[];
}

/** The data inside an entry's encryption, in borrowed chunks. AES is authenticated at its end. */
export async function* decrypt(
  lock: Lock,
  raw: ByteSource,
  password: Password | undefined,
): AsyncGenerator<Uint8Array> {
  const { name, encryption } = lock;
  if (password === undefined) {
    throw new ArchiveError('password_required', `${quote(name)} is encrypted: give its password`);
  }
  const { head, tail } = framing(encryption);
  const reader = new ByteReader(raw);
  try {
    if ((await reader.peek(head + tail)).length < head + tail) {
      throw new ArchiveError('corrupt', `${quote(name)} is too short for an encrypted entry`);
    }
    const cipher = await unlock(lock, reader.consume(head), Buffer.from(password));
    if (!cipher) throw new ArchiveError('wrong_password', `wrong password for ${quote(name)}`);

    let rest = await reader.peek(tail + 1);
    for (; rest.length > tail; rest = await reader.peek(tail + 1)) {
      yield cipher.decrypt(reader.consume(rest.length - tail));
    }
    if (cipher instanceof AesCipher && !timingSafeEqual(rest, cipher.authenticationCode())) {
      const message = `${quote(name)} fails its authentication: it was damaged or changed`;
      throw new ArchiveError('corrupt', message);
    }
  } finally {
    await reader.close();
  }
}

async function unlock(
  { encryption, checkBytes }: Lock,
  head: Buffer,
  password: Buffer,
): Promise<AesCipher | ZipCryptoCipher | undefined> {
  if (encryption === 'zipcrypto') {
    const cipher = new ZipCryptoCipher(password);
    return checkBytes.includes(cipher.decrypt(head).at(-1) as number) ? cipher : undefined;
  }
  const cipher = await AesCipher.derive(encryption, password, head.subarray(0, -VERIFIER_LENGTH));
  return cipher.verifier.equals(head.subarray(-VERIFIER_LENGTH)) ? cipher : undefined;
}
