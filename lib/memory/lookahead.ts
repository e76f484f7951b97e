import { BLOCK_SIZE } from './pool.js';
import type { Parcel, Scratch } from './scratch.js';

interface Block {
  parcel: Parcel;
  /** How much of it is filled. */
  length: number;
  isFull: boolean;
}

/**
 * Reads a source ahead of its consumer, into memory while there is room and then into the spool.
 * Iterating gives what was held and then the rest of the source.
 */
export class Lookahead implements AsyncIterable<Uint8Array> {
  /** The bytes read ahead. */
  length = 0;
  /** Whether they are all that the source has. */
  ended = false;
  /** Whether the last chunk read ahead was an empty one, which asks for a flush. */
  wantsFlush = false;
  readonly #source: AsyncIterator<Uint8Array>;
  readonly #scratch: Scratch;
  /** All are parked between chunks, even the one being filled, so that a stalled archive can spool them. */
  readonly #blocks: Block[] = [];
  readonly #size: number;

  /** `size`, where it is known, keeps the buffers of a short source small. */
  constructor(source: AsyncIterable<Uint8Array>, scratch: Scratch, size: number = Infinity) {
    this.#source = source[Symbol.asyncIterator]();
    this.#scratch = scratch;
    this.#size = size;
  }

  /** Reads on until the source ends or `isEnough`. A fault frees all that was held. */
  async fill(isEnough: () => boolean): Promise<void> {
    try {
      while (!this.ended && !isEnough()) {
        const { done, value } = await this.#source.next();
        if (done) this.ended = true;
        else await this.#hold(value);
      }
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  /** Reads until more than `limit` bytes are held, and tells whether the source ended first. */
  async endsWithin(limit: number): Promise<boolean> {
    await this.fill(() => this.length > limit);
    return this.length <= limit;
  }

  /** Shows `look` the first block, or all that is held if that is less. */
  async peek<Result>(look: (block: Buffer) => Result): Promise<Result> {
    const [first] = this.#blocks;
    if (!first) return look(Buffer.alloc(0));
    const buffer = await this.#scratch.open(first.parcel);
    first.parcel = this.#scratch.park(buffer);
    return look(buffer.subarray(0, first.length));
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    try {
      let index = 0;
      for await (const buffer of this.#scratch.drain(this.#blocks.map(({ parcel }) => parcel))) {
        yield buffer.subarray(0, this.#blocks[index++]?.length);
      }
      this.#blocks.length = 0;
      if (this.wantsFlush) yield Buffer.alloc(0);
      while (!this.ended) {
        const { done, value } = await this.#source.next();
        if (done) this.ended = true;
        else yield value;
      }
    } finally {
      await this.close();
    }
  }

  async close(): Promise<void> {
    for (const { parcel } of this.#blocks.splice(0)) await this.#scratch.discard(parcel);
    if (!this.ended) await this.#source.return?.();
  }

  async #hold(chunk: Uint8Array): Promise<void> {
    const scratch = this.#scratch;
    this.wantsFlush = chunk.length === 0;
    for (let offset = 0; offset < chunk.length; ) {
      const tail = this.#blocks.at(-1)?.isFull ? undefined : this.#blocks.pop();
      const buffer = tail ? await scratch.open(tail.parcel) : scratch.take(this.#nextBlockSize());
      const filled = tail?.length ?? 0;
      const count = Math.min(chunk.length - offset, buffer.length - filled);
      buffer.set(chunk.subarray(offset, offset + count), filled);
      this.length += count;
      offset += count;

      const parcel = scratch.park(buffer);
      const isFull = filled + count === buffer.length;
      this.#blocks.push({ parcel, length: filled + count, isFull });
      // One block is always allowed, so that a short entry never needs the spool.
      const [first, second] = this.#blocks;
      if (isFull && first && second && !scratch.hasRoom(BLOCK_SIZE)) {
        await scratch.shed(first.parcel);
        await scratch.shed(parcel);
      }
    }
  }

  /** The first block is what `peek` shows, so its size must not depend on free memory. */
  #nextBlockSize(): number {
    const rest = this.#size > this.length ? this.#size - this.length : Infinity;
    return Math.min(rest, BLOCK_SIZE, this.length > 0 ? this.#scratch.chunkSize : Infinity);
  }
}
