export const BLOCK_SIZE = 512;

export const NAME_LENGTH = 100;
export const PREFIX_LENGTH = 155;
/** With the NUL that must end it. */
export const ACCOUNT_LENGTH = 32;

/** The largest values of an 8-byte and of a 12-byte field: octal digits, then a NUL. */
export const MAX_SHORT = 8 ** 7 - 1;
export const MAX_LONG = 8 ** 11 - 1;

export const TYPE_FLAGS = { file: '0', hardlink: '1', symlink: '2', folder: '5' } as const;
export const PAX_FLAG = 'x';

const MAGIC = 'ustar\0';
const VERSION = '00';
const CHECKSUM_OFFSET = 148;
const CHECKSUM_LENGTH = 8;
/** While a header is summed, its checksum field counts as spaces. */
const BLANK_CHECKSUM = CHECKSUM_LENGTH * 0x20;

/** A header block by the specification's field names. Text holds one character for each byte. */
export interface UstarFields {
  name: string;
  mode: number;
  uid: number;
  gid: number;
  size: number;
  mtime: number;
  typeflag: string;
  linkname: string;
  uname: string;
  gname: string;
  prefix: string;
}

/** The zeros that fill the last block of `size` bytes. */
export function paddingAfter(size: number, unit: number = BLOCK_SIZE): number {
  return (unit - (size % unit)) % unit;
}

/** Fills the first block of `block`. Every field must fit. */
export function encodeUstar(fields: UstarFields, block: Uint8Array): void {
  const cursor = new FieldWriter(block.fill(0, 0, BLOCK_SIZE), 0);
  cursor.text(fields.name, NAME_LENGTH);
  cursor.octal(fields.mode, 8);
  cursor.octal(fields.uid, 8);
  cursor.octal(fields.gid, 8);
  cursor.octal(fields.size, 12);
  cursor.octal(fields.mtime, 12);
  cursor.text('', CHECKSUM_LENGTH);
  cursor.text(fields.typeflag, 1);
  cursor.text(fields.linkname, NAME_LENGTH);
  cursor.text(MAGIC, 6);
  cursor.text(VERSION, 2);
  cursor.text(fields.uname, ACCOUNT_LENGTH);
  cursor.text(fields.gname, ACCOUNT_LENGTH);
  cursor.octal(0, 8); // devmajor
  cursor.octal(0, 8); // devminor
  cursor.text(fields.prefix, PREFIX_LENGTH);

  const checksum = new FieldWriter(block, CHECKSUM_OFFSET);
  checksum.octal(cursor.sum + BLANK_CHECKSUM, CHECKSUM_LENGTH - 1);
  checksum.text(' ', 1);
}

/** A field that is not a number is NaN. */
export function decodeUstar(block: Buffer): UstarFields {
  const cursor = new FieldReader(block, 0);
  const name = cursor.text(NAME_LENGTH);
  const mode = cursor.number(8);
  const uid = cursor.number(8);
  const gid = cursor.number(8);
  const size = cursor.number(12);
  const mtime = cursor.number(12);
  cursor.text(CHECKSUM_LENGTH);
  const typeflag = cursor.text(1);
  const linkname = cursor.text(NAME_LENGTH);
  const magic = cursor.text(6);
  cursor.text(2); // version
  const uname = magic.startsWith('ustar') ? cursor.text(ACCOUNT_LENGTH) : '';
  const gname = magic.startsWith('ustar') ? cursor.text(ACCOUNT_LENGTH) : '';
  cursor.text(16); // devmajor and devminor
  // GNU's magic ends in a space, and its headers keep other things where the prefix would be.
  const prefix = magic === 'ustar' ? cursor.text(PREFIX_LENGTH) : '';
  return { name, mode, uid, gid, size, mtime, typeflag, linkname, uname, gname, prefix };
}

/** Some old writers summed the bytes as signed numbers, so both sums count. */
export function hasValidChecksum(block: Buffer): boolean {
  let sum = BLANK_CHECKSUM;
  let highBytes = 0;
  for (let index = 0; index < BLOCK_SIZE; index++) {
    if (index === CHECKSUM_OFFSET) index += CHECKSUM_LENGTH;
    const byte = block[index] as number;
    sum += byte;
    highBytes += byte >> 7;
  }
  const stated = new FieldReader(block, CHECKSUM_OFFSET).number(CHECKSUM_LENGTH);
  return stated === sum || stated === sum - 256 * highBytes;
}

/** Writes onto zeros, and sums what it writes so that the block needs no second pass. */
class FieldWriter {
  sum = 0;
  readonly #block: Uint8Array;
  #offset: number;

  constructor(block: Uint8Array, offset: number) {
    this.#block = block;
    this.#offset = offset;
  }

  text(value: string, length: number): void {
    for (let index = 0; index < value.length; index++) this.#put(index, value.charCodeAt(index));
    this.#offset += length;
  }

  octal(value: number, length: number): void {
    for (let index = length - 2, rest = value; index >= 0; index--, rest = (rest / 8) >>> 0) {
      this.#put(index, 0x30 + (rest & 7));
    }
    this.#offset += length;
  }

  #put(index: number, byte: number): void {
    this.#block[this.#offset + index] = byte;
    this.sum += byte;
  }
}

export class FieldReader {
  readonly #block: Buffer;
  #offset: number;

  constructor(block: Buffer, offset: number) {
    this.#block = block;
    this.#offset = offset;
  }

  text(length: number): string {
    const start = this.#offset;
    this.#offset += length;
    let end = start;
    while (end < this.#offset && this.#block[end] !== 0) end++;
    return this.#block.toString('latin1', start, end);
  }

  /** Octal, or GNU's form for what octal cannot hold: a marker bit, then two's complement. */
  number(length: number): number {
    if ((this.#block[this.#offset] as number) < 0x80) {
      const digits = this.text(length).trim();
      return /^[0-7]*$/.test(digits) ? Number.parseInt(digits || '0', 8) : Number.NaN;
    }
    const hex = this.#block.toString('hex', this.#offset, this.#offset + length);
    this.#offset += length;
    return Number(BigInt.asIntN(length * 8 - 1, BigInt(`0x${hex}`)));
  }
}
