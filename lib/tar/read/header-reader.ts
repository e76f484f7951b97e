import { ArchiveError, quote } from '../../errors.js';
import type { ByteReader } from '../../io/byte-reader.js';
import { peekFormat } from '../../io/signatures.js';
import type { TarEntry } from '../entry.js';
import { decodePax, type PaxRecord } from '../pax.js';
import {
  BLOCK_SIZE,
  decodeUstar,
  hasValidChecksum,
  PAX_FLAG,
  paddingAfter,
  type UstarFields,
} from '../ustar.js';
import { decodeEntry, type Overrides } from './header-decoder.js';
import { type Extent, readGnuMap, readPaxMap, toExtents } from './sparse.js';

/** An entry, and how its content lies in the archive. */
export interface Member {
  entry: TarEntry;
  extents: Extent[];
  /** Where its data ends, and where the next header begins. */
  dataEnd: number;
  end: number;
}

/** pax (Solaris spells it X), global pax, GNU long name, GNU long link, and a volume's label. */
const EXTENSION_FLAGS = new Set([PAX_FLAG, 'X', 'g', 'L', 'K', 'V']);
const GLOBAL_KEYWORDS = new Set(['uid', 'gid', 'uname', 'gname', 'mtime', 'hdrcharset']);
const MAX_EXTENSION_SIZE = 8 * 1024 * 1024;

/** Reads all the headers of one entry after another. */
export class HeaderReader {
  readonly #reader: ByteReader;
  readonly #codePage: string | undefined;
  readonly #allowMissingEnd: boolean;
  readonly #globals = new Map<string, string>();

  constructor(reader: ByteReader, codePage: string | undefined, allowMissingEnd: boolean) {
    this.#allowMissingEnd = allowMissingEnd;
    this.#reader = reader;
    this.#codePage = codePage;
  }

  /** Leaves the reader at the entry's content. Undefined once the archive and its source have ended. */
  async next(): Promise<Member | undefined> {
    if (this.#reader.position === 0) await checkIsPlainTar(this.#reader);
    const long: Omit<Overrides, 'pax'> = {};
    let records: PaxRecord[] = [];
    for (let awaitsEntry = false; ; ) {
      const offset = this.#reader.position;
      if (!awaitsEntry && (await readEnd(this.#reader, this.#allowMissingEnd))) return undefined;
      const block = await this.#readFully(BLOCK_SIZE);
      if (!hasValidChecksum(block)) throw wrongSum(offset);
      const fields = decodeUstar(block);
      const flag = fields.typeflag;
      if (!EXTENSION_FLAGS.has(flag)) return this.#toMember(block, fields, records, long);

      const data = await this.#readExtension(fields.size, offset);
      if (flag === 'g') this.#setGlobals(decodePax(data));
      else if (flag === 'L') long.longName = untilNul(data);
      else if (flag === 'K') long.longLink = untilNul(data);
      else if (flag !== 'V') records = decodePax(data);
      awaitsEntry ||= flag !== 'g' && flag !== 'V';
    }
  }

  async #toMember(
    block: Buffer,
    fields: UstarFields,
    records: PaxRecord[],
    long: Omit<Overrides, 'pax'>,
  ): Promise<Member> {
    const pax = new Map([...this.#globals, ...records]);
    const { entry, stored } = decodeEntry(fields, { pax, ...long }, this.#codePage);
    if (fields.typeflag === 'M') {
      const message = `${quote(entry.name)} continues a file from another volume`;
      throw new ArchiveError('unsupported', message);
    }

    const nextBlock = (): Promise<Buffer> => this.#readFully(BLOCK_SIZE);
    let map = fields.typeflag === 'S' ? await readGnuMap(block, nextBlock) : undefined;
    const dataEnd = this.#reader.position + stored;
    if (records.length > 0 && entry.type === 'file') map ??= await readPaxMap(records, nextBlock);
    const end = dataEnd + paddingAfter(stored);
    if (!map) return { entry, extents: [{ offset: 0, length: entry.size }], dataEnd, end };
    const extents = toExtents(map, dataEnd - this.#reader.position);
    return { entry: { ...entry, size: map.size }, extents, dataEnd, end };
  }

  #setGlobals(records: PaxRecord[]): void {
    for (const [keyword, value] of records) {
      if (GLOBAL_KEYWORDS.has(keyword)) this.#globals.set(keyword, value);
    }
  }

  async #readExtension(size: number, offset: number): Promise<Buffer> {
    if (!(size >= 0 && size <= MAX_EXTENSION_SIZE)) {
      const message = `the extended header at byte ${offset} claims ${size} bytes, and the limit is ${MAX_EXTENSION_SIZE}`;
      throw new ArchiveError(size > 0 ? 'too_large' : 'corrupt', message);
    }
    return (await this.#readFully(size + paddingAfter(size))).subarray(0, size);
  }

  /** The result is valid until the next read. */
  async #readFully(length: number): Promise<Buffer> {
    const bytes = await this.#reader.peek(length);
    if (bytes.length >= length) return this.#reader.consume(length);
    throw truncated(this.#reader.position + bytes.length, 'inside a header');
  }
}

async function checkIsPlainTar(reader: ByteReader): Promise<void> {
  const format = await peekFormat(reader);
  if (format === 'zip') throw new ArchiveError('unsupported', 'this is a ZIP, not a tar');
  if (format !== 'gzip') return;
  const advice = 'read it with TarArchive, or pipe it through createGunzip() first';
  throw new ArchiveError('unsupported', `this is gzip data, not a plain tar; ${advice}`);
}

function untilNul(data: Buffer): string {
  const end = data.indexOf(0);
  return data.toString('latin1', 0, end < 0 ? data.length : end);
}

const ZERO_BLOCK = Buffer.alloc(BLOCK_SIZE);

/**
 * Where a header could stand, tells whether the archive ends instead. If so, the source is read to
 * its end, and otherwise nothing is consumed.
 */
async function readEnd(reader: ByteReader, allowMissingEnd: boolean): Promise<boolean> {
  const offset = reader.position;
  if (!isZeros(await peekBlock(reader))) return false;
  reader.consume(BLOCK_SIZE);
  const second = await peekBlock(reader);
  if (second.length < BLOCK_SIZE) {
    const length = reader.position + second.length;
    // A source that is empty is no archive at all.
    if (length === 0) throw truncated(length, 'before its first header');
    const advice = 'if its writer leaves them out, read it with allowMissingEnd';
    if (!allowMissingEnd) throw truncated(length, `before its end blocks; ${advice}`);
  } else if (!isZeros(second) && (await goesOn(reader))) throw wrongSum(offset);
  for await (const _padding of reader.take());
  return true;
}

/** Stray bytes may follow one end block. More of the archive shows that it was a wiped header. */
async function goesOn(reader: ByteReader): Promise<boolean> {
  for (;;) {
    const block = await peekBlock(reader);
    if (block.length < BLOCK_SIZE) return false;
    if (isZeros(block) || hasValidChecksum(block)) return true;
    reader.consume(BLOCK_SIZE);
  }
}

async function peekBlock(reader: ByteReader): Promise<Buffer> {
  return (await reader.peek(BLOCK_SIZE)).subarray(0, BLOCK_SIZE);
}

function isZeros(bytes: Buffer): boolean {
  return !bytes[0] && bytes.equals(ZERO_BLOCK.subarray(0, bytes.length));
}

export function truncated(length: number, where: string): ArchiveError {
  const message = `the archive is truncated: it stops at byte ${length}, ${where}`;
  return new ArchiveError('truncated', message);
}

function wrongSum(offset: number): ArchiveError {
  const doubt = offset === 0 ? ', or this is not a tar archive' : '';
  return new ArchiveError('corrupt', `the header at byte ${offset} has a wrong sum${doubt}`);
}
