import { ArchiveError, quote } from '../../errors.js';
import type { ByteOutput } from '../../io/output.js';
import { CHUNK, SHARES } from '../../memory/policy.js';
import { BLOCK_SIZE } from '../../memory/pool.js';
import type { Parcel, Scratch } from '../../memory/scratch.js';
import { createEncryptor, encryptionOverhead } from '../ciphers/encrypt.js';
import {
  type DirectoryPlace,
  encodeEnd,
  encodeZip64End,
  MAX_16,
  MAX_32,
} from '../records/records.js';
import { type Body, type EncodedContent, isWhole } from './content.js';
import { EntryRecords, type Zip64Mode, zip64Refusal } from './entry-records.js';
import type { Cipher, EntryHeader } from './header.js';

/** Where the parts of an entry went. */
export interface Placement {
  dataStart: number;
  dataEnd: number;
  /** The length of its header in the central directory. */
  centralLength: number;
  /** Whether a size of this entry or an earlier one is `0xFFFFFFFF`, which changes later headers. */
  hadMarkerSize: boolean;
}

/** Lays out entries whose data is encoded already, and then their directory. */
export class ZipWriter {
  readonly #output: ByteOutput;
  readonly #zip64: Zip64Mode;
  readonly #directory: CentralDirectory | undefined;
  #entries = 0;
  #directorySize = 0;
  /** Info-ZIP's unzip takes such a size for a marker, and looks for it in the next Zip64 field. */
  #hadMarkerSize = false;

  /** Without `keepsDirectory`, `finish` leaves a gap where the directory belongs. */
  constructor(output: ByteOutput, zip64: Zip64Mode, keepsDirectory = true) {
    this.#output = output;
    this.#zip64 = zip64;
    this.#directory = keepsDirectory ? new CentralDirectory(output.scratch) : undefined;
  }

  async add(header: EntryHeader, content: EncodedContent): Promise<Placement> {
    const output = this.#output;
    if (this.#zip64 === 'off' && this.#entries + 1 >= MAX_16) throw zip64Refusal('65,535 entries');
    const records = new EntryRecords(header, content, output.position, this.#zip64);

    await output.write(records.localHeader());
    const dataStart = output.position;
    await this.#writeData(header, content.body, records.checkByte);
    const dataEnd = output.position;
    if (dataEnd - dataStart !== (records.compressedSize ?? dataEnd - dataStart)) {
      const message = `the data of ${quote(header.label)} is not of the stated compressed size`;
      throw new ArchiveError('size_mismatch', message);
    }

    const { descriptor, centralHeader, hasMarkerSize } = records.close(
      dataEnd - dataStart,
      this.#hadMarkerSize,
    );
    this.#hadMarkerSize ||= hasMarkerSize;
    if (descriptor) await output.write(descriptor);
    this.#entries++;
    this.#directorySize += centralHeader.length;
    const spilling = this.#directory?.add(centralHeader);
    if (spilling) await spilling;
    const centralLength = centralHeader.length;
    return { dataStart, dataEnd, centralLength, hadMarkerSize: this.#hadMarkerSize };
  }

  async finish(comment: Uint8Array): Promise<void> {
    const output = this.#output;
    const place = { entries: this.#entries, size: this.#directorySize, offset: output.position };
    const end = endRecords(place, this.#zip64, comment);
    for await (const piece of this.#directory ?? [place.size]) await output.write(piece);
    await output.write(end);
  }

  #writeData({ cipher }: EntryHeader, body: Body, checkByte: number): Promise<void> {
    const output = this.#output;
    if (typeof body === 'number' && cipher && !output.shows(output.position)) {
      return output.write(body + encryptionOverhead(cipher.encryption));
    }
    if (cipher) return this.#writeAll(encrypted(body, cipher, checkByte));
    return isWhole(body) ? output.write(body) : this.#writeAll(body);
  }

  async #writeAll(pieces: AsyncIterable<Uint8Array | number>): Promise<void> {
    for await (const piece of pieces) await this.#output.write(piece);
  }
}

/** What follows the central directory. */
export function endRecords(place: DirectoryPlace, zip64: Zip64Mode, comment: Uint8Array): Buffer {
  const isLarge = place.entries >= MAX_16 || place.size >= MAX_32 || place.offset >= MAX_32;
  if (isLarge && zip64 === 'off') throw zip64Refusal('an archive of 4 GiB');
  const end = encodeEnd(place, comment);
  return isLarge || zip64 === 'on' ? Buffer.concat([encodeZip64End(place), end]) : end;
}

async function* encrypted(
  body: Body,
  { encryption, password }: Cipher,
  checkByte: number,
): AsyncGenerator<Uint8Array> {
  const encryptor = await createEncryptor(encryption, password, checkByte);
  yield encryptor.head;
  for await (const piece of isWhole(body) ? [body] : body) {
    if (typeof piece === 'number') {
      if (piece > 0) throw new ArchiveError('misuse', 'encrypted data cannot have a gap');
      continue;
    }
    // In blocks, so that one large chunk needs no second buffer of its size.
    for (let start = 0; start < piece.length; start += BLOCK_SIZE) {
      yield encryptor.update(piece.subarray(start, start + BLOCK_SIZE));
    }
  }
  yield encryptor.tail();
}

/** The central headers of a ZIP that is being written, until its last entry is out. */
class CentralDirectory implements AsyncIterable<Uint8Array> {
  readonly #scratch: Scratch;
  readonly #blocks: Parcel[] = [];
  /** The headers that do not yet fill a block. */
  #recent: Buffer[] = [];
  #recentLength = 0;

  constructor(scratch: Scratch) {
    this.#scratch = scratch;
  }

  /** Returns a promise only while a block is on its way to the spool. */
  add(header: Buffer): Promise<void> | undefined {
    const isFull = this.#recentLength > 0 && this.#recentLength + header.length > CHUNK.small;
    const spilling = isFull ? this.#closeBlock() : undefined;
    this.#recent.push(header);
    this.#recentLength += header.length;
    return spilling;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    yield* this.#scratch.drain(this.#blocks);
    yield Buffer.concat(this.#recent);
  }

  #closeBlock(): Promise<void> | undefined {
    const scratch = this.#scratch;
    const block = scratch.take(this.#recentLength);
    let filled = 0;
    for (const header of this.#recent) filled += header.copy(block, filled);
    this.#recent = [];
    this.#recentLength = 0;

    const parcel = scratch.park(block);
    const heldBytes = this.#blocks.push(parcel) * CHUNK.small;
    if (heldBytes <= SHARES.directoryBytes && scratch.hasRoom(0)) return undefined;
    // Without a spool the block stays in memory, for as long as there is any.
    return scratch.spill(parcel).catch((error: unknown) => {
      if (scratch.isSpent) throw error;
    });
  }
}
