import type { Piece } from '../io/output.js';
import type { ByteSink } from '../io/sink.js';
import { Scratch } from '../memory/scratch.js';
import { crc32 } from './crc32.js';
import type { Codec } from './deflate-block.js';
import { Deflater, type DeflaterOptions } from './deflater.js';

export interface GzipOptions
  extends Pick<DeflaterOptions, 'level' | 'signal' | 'onBlock' | 'cache'> {
  codec?: Codec;
  scratch?: Scratch;
  /** Makes only some of the blocks of a member that was measured. The output gets gaps for the rest. */
  part?: GzipPart;
}

/** Of the plain bytes, as the trailer has them. */
export interface GzipSums {
  size: number;
  crc32: number;
}

export interface GzipPart {
  /** The first so many bytes that are written only prime the deflater. */
  windowLength: number;
  firstBlock: number;
  /** Where the first block starts in the deflate stream, and how long that stream is. */
  offset: number;
  deflatedLength: number;
  reachesEnd: boolean;
  sums: GzipSums;
}

/** RFC 1952: the magic number, deflate, no flags, no time, no extra flags, made on Unix. */
export const GZIP_HEADER: Buffer = Buffer.of(0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3);
export const GZIP_LENGTH = { header: GZIP_HEADER.length, trailer: 8 };

/** Turns what is written to it into one gzip member. Nothing goes out before the first write. */
export class GzipSink implements ByteSink {
  readonly #output: { write(piece: Piece): Promise<void> };
  readonly #options: GzipOptions;
  readonly #sums: GzipSums = { size: 0, crc32: 0 };
  #window = Buffer.alloc(0);
  #deflater: Deflater | undefined;
  /** In the deflate stream. */
  #position = 0;

  constructor(output: { write(piece: Piece): Promise<void> }, options: GzipOptions) {
    this.#output = output;
    this.#options = options;
  }

  async write(chunk: Uint8Array): Promise<void> {
    const { part } = this.#options;
    const wanted = (part?.windowLength ?? 0) - this.#window.length;
    if (wanted > 0) this.#window = Buffer.concat([this.#window, chunk.subarray(0, wanted)]);
    if (chunk.length <= wanted) return;
    if (!part) {
      this.#sums.crc32 = crc32(chunk, this.#sums.crc32);
      this.#sums.size += chunk.length;
    }
    await this.#send((this.#deflater ?? (await this.#start())).write(chunk.subarray(wanted)));
  }

  async finish(): Promise<GzipSums> {
    const { part } = this.#options;
    const deflater = this.#deflater ?? (await this.#start());
    await this.#send(part?.reachesEnd === false ? deflater.flush() : deflater.finish());
    if (part) await this.#output.write(part.deflatedLength - this.#position);

    const sums = part?.sums ?? this.#sums;
    const trailer = Buffer.alloc(GZIP_LENGTH.trailer);
    trailer.writeUInt32LE(sums.size % 2 ** 32, trailer.writeUInt32LE(sums.crc32));
    await this.#output.write(trailer);
    return sums;
  }

  /** Frees the buffers, finished or not. */
  close(): void {
    this.#deflater?.close();
  }

  async #start(): Promise<Deflater> {
    const { codec = 'zlib', scratch = new Scratch(), part, ...options } = this.#options;
    const resumed = { dictionary: this.#window, firstBlock: part?.firstBlock };
    this.#deflater = new Deflater({ ...options, ...resumed, codec, scratch });
    await this.#output.write(GZIP_HEADER);
    this.#position = part?.offset ?? 0;
    if (part) await this.#output.write(part.offset);
    return this.#deflater;
  }

  async #send(blocks: AsyncIterable<Uint8Array>): Promise<void> {
    for await (const block of blocks) {
      this.#position += block.length;
      await this.#output.write(block);
    }
  }
}
