import { crc32 } from '../../../codec/crc32.js';
import type { ByteReader } from '../../../io/byte-reader.js';
import { LENGTH, SIGNATURE } from '../../records/records.js';
import { recordEnd } from '../directory/end-record.js';
import { corrupt, notAZip, truncated } from '../faults.js';
import {
  Cursor,
  expect,
  type Header,
  readCentralHeader,
  signatureAt,
  skipDirectorySignature,
} from '../headers.js';
import { isFiller, skipSigningBlock } from './apk.js';

const HIGHEST_VERSION = 63;
const HIGHEST_METHOD = 99;
const ZIP64_END_HEAD_LENGTH = 12;
const TRAILER_SIGNATURES: number[] = [
  SIGNATURE.centralHeader,
  SIGNATURE.directorySignature,
  SIGNATURE.zip64End,
  SIGNATURE.end,
];

/** A digest of entries, in any order, by which two lists are compared without keeping either. */
export class ListDigest {
  count = 0;
  sum = 0;

  add(header: Header): void {
    if (isFiller(header)) return;
    const { name, crc32: contentSum, compressedSize, size } = header;
    const numbers = Buffer.from(`${contentSum} ${compressedSize} ${size}`);
    this.sum = (this.sum + crc32(numbers, crc32(name))) >>> 0;
    this.count++;
  }
}

/** Moves past whatever stands before the archive, such as a self-extractor. */
export async function skipStub(reader: ByteReader): Promise<void> {
  if (signatureAt(await reader.peek(4)) === SIGNATURE.localHeader) return;
  for (;;) {
    const bytes = await reader.peek(LENGTH.localHeader + 1);
    const at = bytes.indexOf('PK');
    if (bytes.length < LENGTH.end) throw notAZip();
    if (at === 0 && (looksLikeEntry(bytes) || looksLikeEmptyArchive(bytes))) return;
    reader.consume(at < 0 ? bytes.length - 1 : Math.max(at, 1));
  }
}

/** A self-extractor's own code holds the signatures too. */
function looksLikeEntry(bytes: Buffer): boolean {
  if (signatureAt(bytes) !== SIGNATURE.localHeader || bytes.length <= LENGTH.localHeader)
    return false;
  const fields = new Cursor(bytes, 4);
  const version = fields.u16() & 0xff;
  fields.u16(); // flags
  const method = fields.u16();
  const nameLength = bytes.readUInt16LE(LENGTH.localHeader - 4);
  const hasName = nameLength > 0 && bytes.readUInt8(LENGTH.localHeader) >= 0x20;
  return version <= HIGHEST_VERSION && method <= HIGHEST_METHOD && hasName;
}

function looksLikeEmptyArchive(bytes: Buffer): boolean {
  const signature = signatureAt(bytes);
  if (signature === SIGNATURE.zip64End) return bytes.readUInt32LE(4) === 44;
  return signature === SIGNATURE.end && bytes.subarray(4, 16).every((byte) => byte === 0);
}

/**
 * Reads all that follows the last entry, and returns the archive's comment. Only this tells a whole
 * archive from one that broke off between two entries.
 */
export async function readTrailer(reader: ByteReader, seen: ListDigest): Promise<Buffer> {
  const next = async (): Promise<number> => {
    const signature = signatureAt(await reader.peek(4));
    if (signature === undefined) throw truncated('it ends before its end record');
    return signature;
  };
  const entriesEnd = reader.position;
  if (!TRAILER_SIGNATURES.includes(await next()) && !(await skipSigningBlock(reader))) {
    throw corrupt(`no record starts at byte ${entriesEnd}`);
  }
  const listed = new ListDigest();
  while ((await next()) === SIGNATURE.centralHeader) listed.add(await readCentralHeader(reader));
  await skipDirectorySignature(reader);
  if ((await next()) === SIGNATURE.zip64End) {
    const head = await expect(reader, ZIP64_END_HEAD_LENGTH, 'its end record');
    const length = ZIP64_END_HEAD_LENGTH + new Cursor(head, 4).u64() + LENGTH.zip64Locator;
    for await (const _ of reader.take(length));
  }
  if ((await next()) !== SIGNATURE.end)
    throw corrupt(`no record starts at byte ${reader.position}`);
  if (listed.count !== seen.count || listed.sum !== seen.sum) {
    throw corrupt('its central directory does not list the entries that stand before it');
  }

  const length = recordEnd(await expect(reader, LENGTH.end, 'its end record'), 0);
  await expect(reader, length, 'its comment');
  const comment = Buffer.from(reader.consume(length).subarray(LENGTH.end));
  // What was read is then a zip stored inside another, whose own first header is damaged.
  if ((await reader.peek(2)).toString('latin1', 0, 2) === 'PK') {
    throw corrupt('more records follow its end record');
  }
  // A writer at the other end of a pipe must not fail for its padding.
  for await (const _ of reader.take());
  return comment;
}
