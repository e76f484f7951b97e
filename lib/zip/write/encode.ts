import { deflateBound } from '../../codec/deflate-block.js';
import { type DeflaterOptions, deflateChunks } from '../../codec/deflater.js';
import { inflateAll } from '../../codec/methods/methods.js';
import { Lookahead } from '../../memory/lookahead.js';
import { BLOCK_SIZE } from '../../memory/pool.js';
import { METHOD } from '../records/records.js';
import {
  type CompressionSettings,
  type EncodedBlock,
  encodeBlockIn,
  encodeBlockOnThread,
  MIN_SAMPLED_SIZE,
  sampleShrinksOnThread,
  takeSample,
} from './compression.js';
import {
  type Body,
  type EncodedContent,
  NO_CONTENT,
  type StreamedContent,
  type Sums,
  storedContent,
  Tally,
  withDescriptor,
} from './content.js';
import { type Buffering, type BufferPerEntry, chooseForm, storedLimit } from './form.js';
import { framedLength, frameSized, frameUnsized } from './framing.js';

export type { BufferPerEntry };

/** An entry's plain bytes. Its `size` and `crc32`, where stated, are verified. */
export interface Content extends Partial<Sums> {
  name: string;
  /** An empty chunk asks for a flush. */
  chunks: AsyncIterable<Uint8Array>;
  /** Finds the CRC without using up `chunks`. It saves holding them, and changes no byte. */
  checksum?: () => Promise<number | undefined>;
}

export interface EncodeOptions extends CompressionSettings, Buffering, DeflaterOptions {}

export const DEFAULT_BUFFER_LIMIT = 64 * 1024 * 1024;
/** The largest deflated entry that `auto` measures. */
const WHOLE_SIZE = 1024 * 1024;
/** Up to here, deflating takes no longer than asking a thread to. */
const INLINE_SIZE = 2048;

/**
 * Reads as much of an entry as its header needs, and leaves the rest to the body. The result
 * depends on the bytes and the options alone. `compression` is that of `compressionFor`.
 */
export async function encodeContent(
  content: Content,
  options: EncodeOptions,
): Promise<EncodedContent> {
  const tally = new Tally(content.name, content);
  const plain = new Lookahead(tally.watch(content.chunks), options.scratch, content.size);
  try {
    if (!content.size && (await plain.endsWithin(0))) return NO_CONTENT;
    return await new Encoder(content, options, tally, plain).encode();
  } catch (error) {
    await plain.close();
    throw error;
  }
}

/** The content of a small entry that a thread has encoded, ahead of its turn, into `body`. */
export function blockContent(
  { method, crc32, compressedSize }: EncodedBlock,
  body: Uint8Array,
  entry: { size: number; hasStatedCrc: boolean },
  buffering: Buffering,
): EncodedContent {
  const { size } = entry;
  const content = { method, crc32, size, compressedSize, body };
  if (method !== METHOD.stored) {
    return buffering.bufferPerEntry === false ? withDescriptor(content) : content;
  }
  if (chooseForm('store', entry, buffering) === 'stored') return content;
  return framedContent(size, () => content, frameSized([body], size));
}

export function framedContent(
  size: number | undefined,
  sums: () => Sums,
  body: Body,
): StreamedContent {
  const bound = size === undefined ? undefined : framedLength(size);
  return { method: METHOD.deflated, sums, bound, body };
}

class Encoder {
  readonly #content: Content;
  readonly #options: EncodeOptions;
  readonly #tally: Tally;
  readonly #plain: Lookahead;

  constructor(content: Content, options: EncodeOptions, tally: Tally, plain: Lookahead) {
    this.#content = content;
    this.#options = options;
    this.#tally = tally;
    this.#plain = plain;
  }

  async encode(): Promise<EncodedContent> {
    const { compression, bufferPerEntry } = this.#options;
    if (compression === 'store') return this.#store();
    if (bufferPerEntry !== false && (await this.#fits(BLOCK_SIZE - 1))) {
      const { cache } = this.#options;
      await this.#plain.endsWithin(Infinity);
      return cache?.afterFirst(0, () => this.#encodeBlock()) ?? this.#encodeBlock();
    }
    if (compression === 'auto' && !(await this.#looksCompressible())) return this.#store();

    const isMeasured = bufferPerEntry === 'auto' ? await this.#fits(WHOLE_SIZE) : bufferPerEntry;
    const body = deflateChunks(this.#plain, this.#options);
    if (isMeasured) return this.#measureDeflated(body);
    const { size } = this.#content;
    const bound = size === undefined ? undefined : deflateBound(size);
    return { method: METHOD.deflated, sums: () => this.#tally, bound, body };
  }

  /** Whether the entry has at most `limit` bytes. Without a stated size, they are read to see. */
  async #fits(limit: number): Promise<boolean> {
    const { size } = this.#content;
    return size === undefined ? this.#plain.endsWithin(limit) : size <= limit;
  }

  async #looksCompressible(): Promise<boolean> {
    const { codec, signal, bufferPerEntry } = this.#options;
    const plain = this.#plain;
    const mayFlush = bufferPerEntry === false;
    await plain.fill(() => plain.length >= BLOCK_SIZE || (mayFlush && plain.wantsFlush));
    if (plain.length < MIN_SAMPLED_SIZE) return true;
    return sampleShrinksOnThread({ sample: await plain.peek(takeSample), codec }, signal);
  }

  async #store(): Promise<EncodedContent> {
    const { size, crc32, checksum } = this.#content;
    const plain = this.#plain;
    const sums = (): Sums => this.#tally;
    if (size === undefined) {
      const fits = await plain.endsWithin(storedLimit(this.#options));
      return fits ? storedContent(sums(), plain) : framedContent(size, sums, frameUnsized(plain));
    }

    if (
      chooseForm('store', { size, hasStatedCrc: crc32 !== undefined }, this.#options) === 'framed'
    ) {
      return framedContent(size, sums, frameSized(plain, size));
    }
    const known = crc32 ?? (await checksum?.());
    if (known === undefined) await plain.endsWithin(Infinity);
    else this.#tally.stated.crc32 = known;
    // A source that had ended before `checksum` gave its CRC has yet to be compared with that CRC.
    if (plain.ended) this.#tally.verify(sums());
    return storedContent({ size, crc32: known ?? sums().crc32 }, plain);
  }

  async #encodeBlock(): Promise<EncodedContent> {
    const { compression, codec, level, scratch, signal, cache } = this.#options;
    const { size, crc32 } = this.#tally;
    const kept = cache?.get(0, crc32);
    if (kept) {
      await this.#plain.close();
      return { method: METHOD.deflated, crc32, size, compressedSize: kept.length, body: kept };
    }
    const space = scratch.take(deflateBound(size));
    let filled = 0;
    for await (const chunk of this.#plain) {
      space.set(chunk, filled);
      filled += chunk.length;
    }

    const job = { memory: space.buffer, size, settings: { compression, codec, level } };
    const isQuick = codec === 'zlib' && size <= INLINE_SIZE;
    const { memory, ...block } = isQuick
      ? encodeBlockIn(job)
      : await encodeBlockOnThread(job, signal);
    const output = Buffer.from(memory, 0, block.compressedSize);
    if (block.method === METHOD.deflated) cache?.put(0, crc32, output);
    return { ...block, size, body: scratch.drain([scratch.park(output)]) };
  }

  async #measureDeflated(body: AsyncIterable<Uint8Array>): Promise<EncodedContent> {
    const deflated = new Lookahead(body, this.#options.scratch);
    await deflated.endsWithin(Infinity);
    const { crc32, size } = this.#tally;
    // The sample compressed, but the whole did not. That is too rare to keep the plain bytes for.
    if (this.#options.compression === 'auto' && deflated.length >= size) {
      return storedContent({ crc32, size }, inflateAll(deflated, this.#content.name));
    }
    return {
      method: METHOD.deflated,
      crc32,
      size,
      compressedSize: deflated.length,
      body: deflated,
    };
  }
}
