import { BLOCK_SIZE } from './pool.js';
import type { Parcel, Scratch } from './scratch.js';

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
  readonly #blocks: Parcel[] = [];
  #tail: Buffer | undefined;
  #tailLength = 0;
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
    if (!first) return look(this.#tail?.subarray(0, this.#tailLength) ?? Buffer.alloc(0));
    const block = await this.#scratch.open(first);
    this.#blocks[0] = this.#scratch.park(block);
    return look(block);
  }

  /** Lets the last, partly filled buffer go to the spool like the others. */
  rest(): void {
    if (this.#tail) this.#blocks.push(this.#scratch.park(this.#tail.subarray(0, this.#tailLength)));
    this.#tail = undefined;
    this.#tailLength = 0;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    try {
      this.rest();
      yield* this.#scratch.drain(this.#blocks);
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
    this.rest();
    for (const parcel of this.#blocks.splice(0)) await this.#scratch.discard(parcel);
    if (!this.ended) await this.#source.return?.();
  }

  async #hold(chunk: Uint8Array): Promise<void> {
    this.wantsFlush = chunk.length === 0;
    for (let offset = 0; offset < chunk.length; ) {
      const expected = this.#size > this.length ? this.#size - this.length : BLOCK_SIZE;
      this.#tail ??= this.#scratch.take(Math.min(expected, BLOCK_SIZE));
      const count = Math.min(chunk.length - offset, this.#tail.length - this.#tailLength);
      this.#tail.set(chunk.subarray(offset, offset + count), this.#tailLength);
      this.#tailLength += count;
      this.length += count;
      offset += count;
      if (this.#tailLength < this.#tail.length) continue;

      this.rest();
      // One block is always allowed, so that a short entry never needs the spool.
      const last = this.#blocks.at(-1);
      if (last && this.#blocks.length > 1 && !this.#scratch.hasRoom(BLOCK_SIZE)) {
        await this.#scratch.spill(last);
      }
    }
  }
}
