import type { Decoder } from '../../../codec/methods/decoder.js';
import { decodeErrors, methodOf } from '../../../codec/methods/methods.js';
import { type ArchiveError, quote } from '../../../errors.js';
import type { ByteReader } from '../../../io/byte-reader.js';
import type { Password } from '../../ciphers/decrypt.js';
import { ZipExtraData } from '../../records/extra-data.js';
import { DOS_FOLDER, FLAG, LENGTH, METHOD, SIGNATURE } from '../../records/records.js';
import { type Coding, decodeContent, toOwned, verified } from '../content.js';
import { describeLocal, type EntryFacts } from '../entry.js';
import { truncated } from '../faults.js';
import { type Header, signatureAt } from '../headers.js';
import { type Descriptor, readDescriptor, scanToDescriptor } from './descriptor.js';

/**
 * An entry as its local header describes it; modes, links and comments are known only to the
 * central directory. Under a descriptor, the sizes and the CRC appear once the entry has been read.
 */
export interface ZipStreamEntry extends EntryFacts {
  readonly size: number | undefined;
  readonly compressedSize: number | undefined;
  readonly crc32: number | undefined;
  readonly extraData: ZipExtraData;
}

/** One entry of an archive that is read forward, from the end of its header to the next record. */
export class ForwardEntry {
  readonly entry: ZipStreamEntry;
  readonly header: Header;
  readonly #reader: ByteReader;
  readonly #coding: Coding;
  /** Set for unencrypted, compressed data with a descriptor: decoding it is what finds its end. */
  readonly #decodeToEnd: Decoder | undefined;
  /** Consumes the entry, descriptor included. */
  readonly #body: AsyncGenerator<Uint8Array>;
  #content: AsyncGenerator<Uint8Array> | undefined;

  /** `header` is the last thing that was read. */
  static async open(reader: ByteReader, header: Header, codePage?: string): Promise<ForwardEntry> {
    const facts = describeLocal(header, codePage);
    const isFolder = await isBareFolder(header, reader);
    return new ForwardEntry(reader, header, isFolder ? { ...facts, type: 'folder' } : facts);
  }

  private constructor(reader: ByteReader, header: Header, facts: EntryFacts) {
    const hasDescriptor = !!(header.flags & FLAG.descriptor);
    const stated = hasDescriptor ? undefined : header;
    this.entry = {
      ...facts,
      size: stated?.size,
      compressedSize: stated?.compressedSize,
      crc32: stated?.crc32,
      extraData: new ZipExtraData(header.extra),
    };
    this.header = header;
    this.#reader = reader;
    this.#coding = { ...facts, header };
    this.#decodeToEnd =
      hasDescriptor && !facts.encryption ? methodOf(facts.method).decode : undefined;
    if (hasDescriptor) header.size = Infinity;
    this.#body = hasDescriptor ? this.#untilDescriptor() : this.#statedLength();
  }

  /** The next chunk of the content, to keep. */
  async read(password: Password | undefined): Promise<Buffer | undefined> {
    // Without `return`, a decoder that gives up leaves the body to be skipped.
    const body = { [Symbol.asyncIterator]: () => ({ next: () => this.#body.next() }) };
    this.#content ??= this.#decodeToEnd
      ? verified(this.#coding, body)
      : decodeContent(this.#coding, body, password);
    const { done, value } = await this.#content.next();
    return done ? undefined : toOwned(this.#coding, value);
  }

  /** Content that was begun is verified to its end; any other is only passed over. */
  async finish(): Promise<void> {
    for await (const _ of this.#content ?? []);
    for await (const _ of this.#body);
  }

  async close(): Promise<void> {
    await this.#content?.return(undefined);
    await this.#body.return(undefined);
  }

  async *#statedLength(): AsyncGenerator<Uint8Array> {
    const end = this.#reader.position + this.header.compressedSize;
    yield* this.#reader.take(this.header.compressedSize);
    if (this.#reader.position < end) throw this.#cutShort();
  }

  async *#untilDescriptor(): AsyncGenerator<Uint8Array> {
    const { name, method, encryption } = this.#coding;
    const descriptor = this.#decodeToEnd
      ? yield* this.#decoded(this.#decodeToEnd)
      : yield* scanToDescriptor(this.#reader, name, method === METHOD.stored && !encryption);
    Object.assign(this.header, descriptor);
    Object.assign(this.entry, descriptor);
  }

  async *#decoded(decode: Decoder): AsyncGenerator<Uint8Array, Descriptor> {
    const reader = this.#reader;
    const { name, method } = this.#coding;
    const errors = { ...decodeErrors(name, method), cutShort: () => this.#cutShort() };
    const start = reader.position;
    let size = 0;
    for await (const chunk of decode(reader, errors)) {
      size += chunk.length;
      yield chunk;
    }
    return readDescriptor(reader, name, {
      size,
      compressedSize: reader.position - start,
    });
  }

  #cutShort(): ArchiveError {
    return truncated(`it ends inside ${quote(this.#coding.name)}`);
  }
}

// Some DOS programs write a folder without its final slash, and mark it only by its attributes.
// Those are in the central directory, so a reader that moves forward has to go by other signs.

/** libarchive's "xl" field, which brings fields of the central header into the local one. */
const CENTRAL_FIELDS_TAG = 0x6c78;
/** The bits of its first byte say which fields follow, in this order. */
const HAS = { madeBy: 1, internalAttributes: 2, externalAttributes: 4, moreBits: 0x80 };
const SLASH = 0x2f;

/** Whether the entry whose header was just read is such a folder. Nothing is consumed. */
async function isBareFolder(header: Header, reader: ByteReader): Promise<boolean> {
  const { name, compressedSize, flags } = header;
  if (compressedSize > 0 || flags & FLAG.descriptor || name.at(-1) === SLASH) return false;
  const attributes = externalAttributesOf(header);
  if (attributes !== undefined) return !!(attributes & DOS_FOLDER);

  // Only a folder can have the next entry inside it.
  const fixed = await reader.peek(LENGTH.localHeader);
  if (fixed.length < LENGTH.localHeader || signatureAt(fixed) !== SIGNATURE.localHeader) {
    return false;
  }
  if (fixed.readUInt16LE(LENGTH.localHeader - 4) <= name.length) return false;
  const next = (await reader.peek(LENGTH.localHeader + name.length + 1)).subarray(
    LENGTH.localHeader,
  );
  return next[name.length] === SLASH && name.equals(next.subarray(0, name.length));
}

function externalAttributesOf({ extra }: Header): number | undefined {
  const field = new ZipExtraData(extra).find(CENTRAL_FIELDS_TAG);
  const present = field?.[0] ?? 0;
  if (!field || !(present & HAS.externalAttributes) || present & HAS.moreBits) return undefined;
  const at = 1 + (present & HAS.madeBy ? 2 : 0) + (present & HAS.internalAttributes ? 2 : 0);
  return at + 4 <= field.length ? field.readUInt32LE(at) : undefined;
}
