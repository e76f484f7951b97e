import { ArchiveError, checkInteger, quote } from '../../errors.js';
import { encodeText } from '../../names/code-pages.js';
import type { Encryption } from '../ciphers/encrypt.js';
import { toDosTime } from '../records/dos-time.js';
import { ZipExtraData } from '../records/extra-data.js';
import { EXTRA_TAG } from '../records/extra-fields.js';
import { DOS_FOLDER, FILE_TYPE, FLAG, MADE_BY, MAX_16 } from '../records/records.js';

/** What both headers of an entry say, apart from what follows from its content and its place. */
export interface EntryHeader {
  /** The name, for messages. */
  label: string;
  name: Uint8Array;
  comment: Uint8Array;
  /** The writer sets the descriptor bit, and the encryption bit if there is a `cipher`. */
  flags: number;
  dosTime: number;
  madeBy: number;
  internalAttributes: number;
  externalAttributes: number;
  /** Neither holds a Zip64 field. */
  localExtra: Uint8Array;
  centralExtra: Uint8Array;
  /** For copied data that needs more than the writer knows of. */
  versionNeeded?: number;
  cipher?: Cipher;
}

export interface Cipher {
  encryption: Encryption;
  password: string;
}

export interface HeaderFacts {
  name: string;
  /** Seconds since the epoch. */
  mtime: number;
  mode?: number;
  comment?: string;
  extra?: ZipExtraData | Uint8Array;
  codePage?: string;
  cipher?: Cipher;
}

/** The Zip64 and AES fields that the writer may add. */
export const RESERVED_EXTRA: number = 28 + 11;
const NOTHING = new Uint8Array();

export function createHeader(facts: HeaderFacts): EntryHeader {
  const { name: label, mtime } = facts;
  const { name, comment, flags } = encodeTexts(facts);
  const extra = encodeExtra(mtime, facts.extra);
  checkLength('name', name.length, label);
  checkLength('comment', comment.length, label);
  checkLength('extra data', extra.length + RESERVED_EXTRA, label);
  return {
    label,
    name,
    comment,
    flags,
    dosTime: toDosTime(mtime),
    madeBy: MADE_BY,
    internalAttributes: 0,
    externalAttributes: attributesOf(facts),
    localExtra: extra,
    centralExtra: extra,
    cipher: label.endsWith('/') ? undefined : facts.cipher,
  };
}

/** One flag covers both texts, so where the code page cannot hold one, both are UTF-8. */
function encodeTexts({
  name,
  comment = '',
  codePage,
}: HeaderFacts): Pick<EntryHeader, 'name' | 'comment' | 'flags'> {
  const utf8 = { name: Buffer.from(name), comment: comment ? Buffer.from(comment) : NOTHING };
  const isAscii = utf8.name.length === name.length && utf8.comment.length === comment.length;
  if (isAscii) return { name: utf8.name, comment: utf8.comment, flags: 0 };
  const localName = codePage && encodeText(name, codePage);
  const localComment = codePage && encodeText(comment, codePage);
  if (localName && localComment) return { name: localName, comment: localComment, flags: 0 };
  return { ...utf8, flags: FLAG.utf8 };
}

/** Adds the exact time, unless the caller's fields have one. */
function encodeExtra(mtime: number, given: HeaderFacts['extra']): Uint8Array {
  if (!given && fitsUnixField(mtime)) {
    const field = Buffer.allocUnsafe(9);
    let at = field.writeUInt16LE(EXTRA_TAG.unixTime);
    at = field.writeUInt16LE(5, at);
    at = field.writeUInt8(1, at); // holds the time of last change alone
    field.writeInt32LE(mtime, at);
    return field;
  }

  const extra = new ZipExtraData(given instanceof ZipExtraData ? given.toBuffer() : given);
  extra.delete(EXTRA_TAG.zip64);
  extra.delete(EXTRA_TAG.aes);
  if (!extra.find(EXTRA_TAG.unixTime) && !extra.find(EXTRA_TAG.ntfsTime))
    setExactTime(extra, mtime);
  return extra.toBuffer();
}

/** Puts a time, in seconds, into the shortest field that can hold it, if any can. */
export function setExactTime(extra: ZipExtraData, seconds: number): void {
  const mtime = new Date(seconds * 1000);
  if (fitsUnixField(seconds)) extra.setUnixTimes({ mtime });
  else if (mtime.getUTCFullYear() > 1600) extra.setNtfsTimes({ mtime });
}

function fitsUnixField(seconds: number): boolean {
  return seconds === (seconds | 0);
}

function attributesOf({ name, mode }: HeaderFacts): number {
  const isFolder = name.endsWith('/');
  const bits = checkInteger('mode', mode ?? (isFolder ? 0o755 : 0o644), 0, MAX_16);
  const fileType =
    (bits & FILE_TYPE.mask) === FILE_TYPE.symlink ? FILE_TYPE.symlink : FILE_TYPE.file;
  const unixMode = (isFolder ? FILE_TYPE.folder : fileType) | (bits & 0o7777);
  return unixMode * 0x10000 + (isFolder ? DOS_FOLDER : 0);
}

function checkLength(part: string, length: number, label: string): void {
  if (length <= MAX_16) return;
  const message = `the ${part} of ${quote(label)} is longer than the 65,535 bytes that ZIP allows`;
  throw new ArchiveError(part === 'name' ? 'invalid_name' : 'invalid_argument', message);
}

export function encodeArchiveComment(comment: string | Uint8Array): Uint8Array {
  const bytes = Buffer.from(comment);
  if (bytes.length > MAX_16) {
    throw new ArchiveError('invalid_argument', 'the comment is longer than 65,535 bytes');
  }
  if (bytes.includes('PK\x05\x06')) {
    throw new ArchiveError('invalid_argument', 'the comment holds the signature of the end record');
  }
  return bytes;
}
