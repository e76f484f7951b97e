import { ByteReader } from '../../lib/io/byte-reader.js';
import { gather } from '../../lib/io/gather.js';
import type { Budget } from '../../lib/memory/budget.js';
import { CHUNK, COPIES } from '../../lib/memory/policy.js';
import { type Slot, Spool } from '../../lib/memory/spool.js';
import type { ByteRange } from './source.js';

const PIECE = CHUNK.small;

interface Copy {
  pieces: Slot[];
  size: number;
  users: number;
  madeAt: number;
}

/**
 * Copies in the spool of remote sources that can only be read from their start, so that small
 * ranges do not each fetch them again. All requests of a process share them.
 */
export class Copies {
  readonly #budget: Budget;
  readonly #spool: Spool;
  /** The oldest comes first. */
  readonly #copies = new Map<string, Copy>();
  /** Also of the copies that are still being made. */
  #size = 0;
  readonly #sweeper: NodeJS.Timeout;

  constructor(spool: Budget) {
    this.#budget = spool;
    this.#spool = new Spool(spool);
    this.#sweeper = setInterval(() => {
      this.#dropUnused(({ madeAt }) => performance.now() - madeAt > COPIES.lifeMs);
    }, COPIES.lifeMs / 4).unref();
  }

  has(key: string): boolean {
    return this.#copies.has(key);
  }

  /** Tells whether there is such a copy, which then stays until `signal` aborts. */
  hold(key: string, signal: AbortSignal): boolean {
    const copy = this.#copies.get(key);
    if (!copy || signal.aborted) return false;
    copy.users++;
    signal.addEventListener('abort', () => copy.users--, { once: true });
    return true;
  }

  /** Keeps all that `open` gives, unless that fails. Without room, it does not call `open`. */
  async make(
    key: string,
    size: number,
    open: () => Promise<AsyncIterable<Uint8Array>>,
  ): Promise<void> {
    const { limit, used } = this.#budget;
    const room = Math.min(limit * COPIES.share, limit - used + this.#spool.size);
    if (size <= room) this.#dropUnused(() => this.#size + size > room);
    if (this.#size + size > room) return;
    const copy: Copy = { pieces: [], size, users: 0, madeAt: performance.now() };
    this.#size += size;
    try {
      const reader = new ByteReader(await open());
      while ((await reader.peek()).length > 0) {
        copy.pieces.push(await this.#spool.put(await gather(reader.take(PIECE))));
      }
    } catch (error) {
      this.#free(copy);
      throw error;
    }
    if (this.has(key)) this.#free(copy);
    else this.#copies.set(key, copy);
  }

  /** A range of a copy that is being held. A chunk is valid until the next is asked for. */
  async *read(key: string, range: ByteRange): AsyncGenerator<Uint8Array> {
    const buffer = Buffer.allocUnsafe(Math.min(PIECE, range.end - range.start));
    for (let { start } = range; start < range.end; ) {
      const piece = this.#copies.get(key)?.pieces[Math.floor(start / PIECE)];
      if (!piece) throw new Error('the copy of a source has gone while it was read');
      const offset = start % PIECE;
      const length = Math.min(piece.length - offset, range.end - start);
      await this.#spool.read({ position: piece.position + offset, length }, buffer);
      start += length;
      yield buffer.subarray(0, length);
    }
  }

  close(): void {
    clearInterval(this.#sweeper);
    this.#dropUnused(() => true);
  }

  #dropUnused(isDue: (copy: Copy) => boolean): void {
    for (const [key, copy] of this.#copies) {
      if (copy.users > 0 || !isDue(copy)) continue;
      this.#copies.delete(key);
      this.#free(copy);
    }
  }

  #free({ pieces, size }: Copy): void {
    for (const piece of pieces) this.#spool.free(piece);
    this.#size -= size;
  }
}
