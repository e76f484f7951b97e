import { ArchiveError, checkInteger, quote } from '../../errors.js';
import { checkCodePage } from '../../names/code-pages.js';
import type { Encryption } from '../ciphers/encrypt.js';
import { FIRST_DOS_SECOND } from '../records/dos-time.js';
import type { ZipExtraData } from '../records/extra-data.js';
import { MAX_32 } from '../records/records.js';
import type { Compression } from './compression.js';
import type { BufferPerEntry } from './encode.js';
import type { Zip64Mode } from './entry-records.js';
import { type Cipher, createHeader, type EntryHeader } from './header.js';

export type NameTransform = (name: string) => string;

/** What an archive sets for all entries, and an entry can set for itself. */
interface SharedOptions {
  /** `auto`, the default, stores what is already compressed and deflates the rest. */
  compression?: Compression;
  /** From 0, which stores, to 9. The default is 6. */
  level?: number;
  /** Whether an entry is measured before its header is written. The default is `auto`. */
  bufferPerEntry?: BufferPerEntry;
  /** On an entry, `null` turns the archive's password off. */
  password?: string | null;
  /** The default is `aes256`. */
  encryption?: Encryption;
}

export interface ZipOutputOptions extends SharedOptions {
  /** The largest stored entry that `bufferPerEntry: 'auto'` measures. The default is 64 MiB. */
  bufferLimit?: number;
  zip64?: Zip64Mode;
  /** The same bytes on any machine: pako deflates, and an entry without a time gets 1980-01-01. */
  reproducible?: boolean;
  /** For names and comments outside ASCII, in place of UTF-8 wherever it can hold them. */
  codePage?: string;
  /** Bytes before the first entry, such as a self-extractor. */
  stub?: Uint8Array;
  comment?: string;
  /** Replaces the default, which makes names relative and refuses `..`. `null` changes no name. */
  nameTransform?: NameTransform | null;
  /** Whether `finish` leaves the destination open, for more to be written to it. */
  leaveOpen?: boolean;
  /** Aborting fails the archive and destroys the destination. */
  signal?: AbortSignal;
}

export interface ZipEntryOptions extends SharedOptions {
  /** A folder's ends in a slash. */
  name: string;
  /** Verified. Together with `crc32`, it lets a stored entry stream straight through. */
  size?: number;
  crc32?: number;
  /** A date, or seconds since the epoch. The default is now. */
  mtime?: Date | number;
  /** Unix permissions. With the type bits `0o120000`, the content is a symlink's target. */
  mode?: number;
  comment?: string;
  extra?: ZipExtraData | Uint8Array;
}

export interface PassthroughEntryOptions
  extends Omit<ZipEntryOptions, 'compression' | 'level' | 'size' | 'crc32'> {
  /** Of the plain bytes. The data is not inflated, so these two are taken on trust. */
  size: number;
  crc32: number;
  /** Verified. Without it, the entry has a descriptor unless `bufferPerEntry` is `true`. */
  compressedSize?: number;
  /** How the data is compressed: 0 (stored), 8 (deflate, the default), 9 (Deflate64) or 12 (bzip2). */
  method?: number;
  /** As a `ZipFile`'s entry has it, whose `mode` alone does not tell a symlink. */
  type?: 'file' | 'folder' | 'symlink';
}

const CHOICES = {
  compression: ['auto', 'store', 'deflate'],
  bufferPerEntry: ['auto', true, false],
  encryption: ['aes256', 'aes128', 'zipcrypto'],
  zip64: ['auto', 'on', 'off'],
};

const MAXIMA = {
  level: 9,
  crc32: MAX_32,
  size: Number.MAX_SAFE_INTEGER,
  compressedSize: Number.MAX_SAFE_INTEGER,
  bufferLimit: Number.MAX_SAFE_INTEGER,
};

/** Such as `Password`, `passwd`, `pasword`, `pwd` or `passphrase`. */
const LIKE_PASSWORD = /^(?:zip|archive)?_?(?:pwd?|pass|pas+_?o?w[aeor]{0,3}[dt]?s?|pass_?phrase)$/i;

/** To ignore such an option, as any other unknown one is, would leave the archive unencrypted. */
export function passwordMisspelling(key: string): ArchiveError {
  const message = `${quote(key)} is not known, and would encrypt nothing; write "password"`;
  return new ArchiveError('invalid_argument', message);
}

export function checkPassword(password: string | null | undefined): void {
  if (password === '') throw new ArchiveError('invalid_argument', 'the password is empty');
}

/** Refuses a value that the types rule out, for callers that have none. */
export function checkOptions(options: ZipOutputOptions | ZipEntryOptions): void {
  const given = options as Record<string, unknown>;
  for (const [key, choices] of Object.entries<unknown[]>(CHOICES)) {
    if (given[key] === undefined || choices.includes(given[key])) continue;
    const message = `${key} must be one of ${choices.join(', ')}, not ${quote(String(given[key]))}`;
    throw new ArchiveError('invalid_argument', message);
  }
  for (const [key, max] of Object.entries(MAXIMA)) {
    if (given[key] !== undefined) checkInteger(key, given[key] as number, 0, max);
  }
  checkPassword(options.password);
  for (const key in given) {
    if (key !== 'password' && LIKE_PASSWORD.test(key) && given[key]) throw passwordMisspelling(key);
  }
  if ('codePage' in options && options.codePage !== undefined) checkCodePage(options.codePage);
}

/** `name` has been through the name transform. */
export function headerOf(
  name: string,
  entry: ZipEntryOptions,
  archive: ZipOutputOptions,
): EntryHeader {
  if (!name) throw new ArchiveError('invalid_name', `${quote(entry.name)} leaves an empty name`);
  if (name.endsWith('/') && entry.size) {
    throw new ArchiveError('invalid_argument', `the folder ${quote(name)} cannot have a size`);
  }
  const { mode, comment, extra } = entry;
  const mtime = secondsOf(entry.mtime ?? (archive.reproducible ? FIRST_DOS_SECOND : new Date()));
  const cipher = cipherOf(entry, archive);
  return createHeader({ name, mtime, mode, comment, extra, cipher, codePage: archive.codePage });
}

function secondsOf(mtime: Date | number): number {
  const seconds = Math.floor(typeof mtime === 'number' ? mtime : Number(mtime) / 1000);
  if (Math.abs(seconds) < Date.UTC(10_000, 0) / 1000) return seconds;
  const message = 'mtime must be a valid date before the year 10000, or seconds since 1970';
  throw new ArchiveError('invalid_argument', message);
}

function cipherOf(entry: SharedOptions, archive: SharedOptions): Cipher | undefined {
  const password = entry.password === undefined ? archive.password : entry.password;
  if (password) return { password, encryption: entry.encryption ?? archive.encryption ?? 'aes256' };
  if (entry.password === null || !(entry.encryption ?? archive.encryption)) return undefined;
  throw new ArchiveError('invalid_argument', 'encryption was asked for, but there is no password');
}
