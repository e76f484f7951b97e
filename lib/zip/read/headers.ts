import { quote } from '../../errors.js';
import type { ByteReader } from '../../io/byte-reader.js';
import { ZipExtraData } from '../records/extra-data.js';
import type { Zip64Values } from '../records/extra-fields.js';
import {
  type CentralFields,
  FLAG,
  LENGTH,
  type LocalFields,
  MAX_32,
  SIGNATURE,
} from '../records/records.js';
import { corrupt, truncated } from './faults.js';

const NOTHING = Buffer.alloc(0);
const SIGNATURE_HEAD_LENGTH = 6;

/** The fields that both of an entry's headers have, as written, but with Zip64 values filled in. */
export interface Header extends LocalFields {
  name: Buffer;
  extra: Buffer;
}

/** Its offset does not count data that was put in front of the archive later. */
export interface CentralHeader extends CentralFields {
  name: Buffer;
  extra: Buffer;
  comment: Buffer;
}

/** The first part of a split archive begins with the signature of a descriptor. */
export function startsSplitArchive(head: Buffer): boolean {
  return signatureAt(head) === SIGNATURE.descriptor;
}

/** Reads a local header, which must be next. */
export async function readLocalHeader(reader: ByteReader): Promise<Header> {
  const fixed = await expect(reader, LENGTH.localHeader, 'a local header');
  const bytes = await expect(reader, dataOffset(fixed), 'a local header');
  const header = decodeLocalHeader(bytes);
  reader.consume(dataOffset(bytes));
  // Under a descriptor the sizes mean nothing, and some writers leave their Zip64 field out.
  if (header.flags & FLAG.descriptor) return header;
  const overflows = header.size === MAX_32 || header.compressedSize === MAX_32;
  // Unlike the central one, this Zip64 field holds both sizes or neither.
  return overflows
    ? Object.assign(header, zip64Values(header, ['size', 'compressedSize']))
    : header;
}

/** How far an entry's data lies from the start of its local header, given that header's first 30 bytes. */
export function dataOffset(fixed: Buffer): number {
  if (signatureAt(fixed) !== SIGNATURE.localHeader) {
    throw corrupt('no local header stands where an entry should start');
  }
  const lengths = new Cursor(fixed, LENGTH.localHeader - 4);
  return LENGTH.localHeader + lengths.u16() + lengths.u16();
}

/** Reads a central header, which must be next. */
export async function readCentralHeader(reader: ByteReader): Promise<CentralHeader> {
  const fixed = await expect(reader, LENGTH.centralHeader, 'the central directory');
  if (signatureAt(fixed) !== SIGNATURE.centralHeader) {
    throw corrupt('its central directory holds something other than headers');
  }
  const lengths = new Cursor(fixed, 28);
  const length = LENGTH.centralHeader + lengths.u16() + lengths.u16() + lengths.u16();
  const header = decodeCentralHeader(await expect(reader, length, 'the central directory'));
  reader.consume(length);
  const keys = (['size', 'compressedSize', 'offset'] as const).filter(
    (key) => header[key] === MAX_32,
  );
  return keys.length > 0 ? Object.assign(header, zip64Values(header, keys)) : header;
}

/** Moves past the digital signature that may close a directory, unverified, if that is next. */
export async function skipDirectorySignature(reader: ByteReader): Promise<void> {
  if (signatureAt(await reader.peek(4)) !== SIGNATURE.directorySignature) return;
  const head = await expect(reader, SIGNATURE_HEAD_LENGTH, 'the central directory');
  const length = SIGNATURE_HEAD_LENGTH + new Cursor(head, 4).u16();
  await expect(reader, length, 'the central directory');
  reader.consume(length);
}

/** At least `length` bytes, unconsumed. */
export async function expect(reader: ByteReader, length: number, where: string): Promise<Buffer> {
  const bytes = await reader.peek(length);
  if (bytes.length < length) throw truncated(`it ends inside ${where}`);
  return bytes;
}

function decodeLocalHeader(bytes: Buffer): Header {
  const fields = new Cursor(bytes, 4);
  const shared = decodeSharedFields(fields);
  const nameEnd = LENGTH.localHeader + fields.u16();
  const extraEnd = nameEnd + fields.u16();
  return Object.assign(shared, {
    name: copy(bytes, LENGTH.localHeader, nameEnd),
    extra: copy(bytes, nameEnd, extraEnd),
  });
}

function decodeCentralHeader(bytes: Buffer): CentralHeader {
  const fields = new Cursor(bytes, 4);
  const madeBy = fields.u16();
  const shared = decodeSharedFields(fields);
  const nameEnd = LENGTH.centralHeader + fields.u16();
  const extraEnd = nameEnd + fields.u16();
  const commentEnd = extraEnd + fields.u16();
  fields.u16(); // disk number
  return Object.assign(shared, {
    madeBy,
    internalAttributes: fields.u16(),
    externalAttributes: fields.u32(),
    offset: fields.u32(),
    name: copy(bytes, LENGTH.centralHeader, nameEnd),
    extra: copy(bytes, nameEnd, extraEnd),
    comment: copy(bytes, extraEnd, commentEnd),
  });
}

function decodeSharedFields(fields: Cursor): Omit<Header, 'name' | 'extra'> {
  return {
    versionNeeded: fields.u16(),
    flags: fields.u16(),
    method: fields.u16(),
    dosTime: fields.u32(),
    crc32: fields.u32(),
    compressedSize: fields.u32(),
    size: fields.u32(),
  };
}

/** Without a Zip64 field, 0xFFFFFFFF is no marker but the real value. */
function zip64Values(header: Header, keys: readonly (keyof Zip64Values)[]): Zip64Values {
  const values = new ZipExtraData(header.extra).getZip64(keys);
  if (!values || keys.every((key) => Number.isSafeInteger(values[key]))) return values ?? {};
  throw corrupt(`the Zip64 field of ${quote(header.name.toString())} is short or out of range`);
}

function copy(bytes: Buffer, start: number, end: number): Buffer {
  return start === end ? NOTHING : Buffer.from(bytes.subarray(start, end));
}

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
