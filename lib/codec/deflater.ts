import { OrderedWindow } from '../io/ordered-window.js';
import { BLOCK_SIZE } from '../memory/pool.js';
import type { Parcel, Scratch } from '../memory/scratch.js';
import { THREADS } from '../threads/jobs.js';
import { crc32 } from './crc32.js';
import {
  type BlockCache,
  type DeflateSettings,
  deflateOnThread,
  WINDOW_SIZE,
} from './deflate-block.js';

export interface DeflaterOptions extends DeflateSettings {
  scratch: Scratch;
  signal?: AbortSignal;
  /** The input before the first block, for a stream that is taken up in its middle. */
  dictionary?: Uint8Array;
  /** The number of the first block of such a stream. */
  firstBlock?: number;
  /** Saves deflating a block again. */
  cache?: BlockCache;
  /** Hears the length of each block's output, in order. */
  onBlock?: (length: number) => void;
}

const MAX_PENDING = THREADS * 2 + 1;

/**
 * Makes one raw deflate stream on all cores. The input is cut into blocks of a fixed size, each
 * primed with the window before it, so the output depends on neither chunking nor cores.
 * Each chunk that it yields is the output of one block, and is valid until the next is asked for.
 */
export class Deflater {
  readonly #options: DeflaterOptions;
  readonly #pending = new OrderedWindow<Parcel>();
  /** The window before the block that is being filled, and then that block. */
  #buffer: Buffer<ArrayBuffer> | undefined;
  #window: Uint8Array;
  #length = 0;
  #nextBlock: number;

  constructor(options: DeflaterOptions) {
    this.#options = options;
    this.#window = Buffer.from(options.dictionary ?? []);
    this.#nextBlock = options.firstBlock ?? 0;
  }

  async *write(chunk: Uint8Array): AsyncGenerator<Uint8Array> {
    const { scratch } = this.#options;
    for (let offset = 0; offset < chunk.length; ) {
      const count = Math.min(chunk.length - offset, BLOCK_SIZE - this.#length);
      this.#open().set(chunk.subarray(offset, offset + count), this.#window.length + this.#length);
      this.#length += count;
      offset += count;
      if (this.#length < BLOCK_SIZE) return;
      this.#submit(false);
      yield* this.#emitWhile(
        () => this.#pending.length >= MAX_PENDING || !scratch.hasRoom(BLOCK_SIZE),
      );
    }
  }

  /** Gives out all that was written. Unless a block is just full, this changes the later bytes. */
  flush(): AsyncGenerator<Uint8Array> {
    if (this.#length > 0) this.#submit(false);
    return this.#emitWhile(() => true);
  }

  finish(): AsyncGenerator<Uint8Array> {
    this.#submit(true);
    return this.#emitWhile(() => true);
  }

  close(): void {
    const { scratch } = this.#options;
    if (this.#buffer) scratch.give(this.#buffer);
    this.#buffer = undefined;
    for (const block of this.#pending.clear()) {
      block.then((parcel) => scratch.discard(parcel)).catch(() => {});
    }
  }

  #open(): Buffer<ArrayBuffer> {
    if (!this.#buffer) {
      this.#buffer = this.#options.scratch.take(WINDOW_SIZE + BLOCK_SIZE);
      this.#buffer.set(this.#window);
    }
    return this.#buffer;
  }

  #submit(isLast: boolean): void {
    const { codec, level, scratch, signal, cache } = this.#options;
    const buffer = this.#open();
    const dictionaryLength = this.#window.length;
    const length = this.#length;
    this.#keepWindow(buffer.subarray(0, dictionaryLength + length).subarray(-WINDOW_SIZE));
    this.#buffer = undefined;
    this.#length = 0;

    const job = { codec, level, memory: buffer.buffer, dictionaryLength, length, isLast };
    const block = this.#nextBlock++;
    const deflate = async (): Promise<Parcel> => {
      const inputCrc = cache ? crc32(buffer.subarray(0, dictionaryLength + length)) : 0;
      const kept = cache?.get(block, inputCrc);
      if (kept) {
        const space = Buffer.from(buffer.buffer, 0, kept.length);
        space.set(kept);
        return scratch.park(space);
      }
      const result = await deflateOnThread(job, signal);
      const output = Buffer.from(result.memory, 0, result.length);
      cache?.put(block, inputCrc, output);
      return scratch.park(output);
    };
    this.#pending.push(cache ? () => cache.afterFirst(block, deflate) : deflate);
  }

  #keepWindow(window: Uint8Array): void {
    if (window.length === this.#window.length) this.#window.set(window);
    else this.#window = Buffer.from(window);
  }

  async *#emitWhile(isDue: () => boolean): AsyncGenerator<Uint8Array> {
    const { scratch } = this.#options;
    while (isDue()) {
      const next = this.#pending.shift();
      if (!next) return;
      const block = await scratch.open(await next);
      this.#options.onBlock?.(block.length);
      yield block;
      scratch.give(block);
    }
  }
}

/** Deflates `chunks`, of which an empty one asks for a flush. */
export async function* deflateChunks(
  chunks: AsyncIterable<Uint8Array>,
  options: DeflaterOptions,
  ending: 'finish' | 'flush' = 'finish',
): AsyncGenerator<Uint8Array> {
  const deflater = new Deflater(options);
  try {
    for await (const chunk of chunks) {
      yield* chunk.length > 0 ? deflater.write(chunk) : deflater.flush();
    }
    yield* deflater[ending]();
  } finally {
    deflater.close();
  }
}
