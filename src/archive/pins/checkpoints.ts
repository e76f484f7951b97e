import { crc32, joinCrc32 } from '../../../lib/codec/crc32.js';
import type { ByteRange } from '../../sources/source.js';

/** The CRC of a range of a source. */
export interface Checkpoint extends ByteRange {
  crc32: number;
}

/** Enough for the connections of any download manager. */
const MAX_CHECKPOINTS = 64;

/**
 * What has been summed of one source, by any number of readings at any places. Checkpoints that
 * meet are joined, until one covers the whole and so gives the source's CRC.
 */
export class Checkpoints {
  /** Whether bytes were read that no checkpoint covers, because there were too many. */
  isIncomplete = false;
  /** In order, and apart from each other. */
  #chain: Checkpoint[] = [];
  /** Other processes' checkpoints that cannot be joined to the chain, because they overlap it. */
  readonly #overlapping: Checkpoint[] = [];

  get all(): Checkpoint[] {
    return [...this.#chain, ...this.#overlapping].map((checkpoint) => ({ ...checkpoint }));
  }

  /** The checkpoint that begins with the source. It may be empty. */
  get head(): Checkpoint {
    const [first] = this.#chain;
    return first?.start === 0 ? first : { start: 0, end: 0, crc32: 0 };
  }

  /** The first range that has not been summed. */
  firstGap(size: number): ByteRange {
    const { end: start } = this.head;
    return { start, end: this.#chain.find((next) => next.start > start)?.start ?? size };
  }

  covers(range: ByteRange): boolean {
    return this.#chain.some((known) => contains(known, range));
  }

  /** Sums what is not yet summed of the bytes at `offset`, and returns how many those were. */
  sum(offset: number, bytes: Uint8Array): number {
    const end = offset + bytes.length;
    let summed = 0;
    for (let start = offset; start < end; ) {
      const next = this.#chain.find((known) => known.end > start);
      if (next && next.start <= start) {
        start = next.end;
        continue;
      }
      const stop = Math.min(end, next?.start ?? end);
      const fresh = bytes.subarray(start - offset, stop - offset);
      const before = this.#chain.find((known) => known.end === start);
      const sum = crc32(fresh, before?.crc32);
      if (before) this.#chain.splice(this.#chain.indexOf(before), 1);
      this.#insert({ start: before?.start ?? start, end: stop, crc32: sum });
      summed += fresh.length;
      start = stop;
    }
    return summed;
  }

  /** Takes in a checkpoint that another process has made. */
  add(checkpoint: Checkpoint): void {
    if (this.covers(checkpoint)) return;
    const others = this.#chain.filter((known) => !contains(checkpoint, known));
    const clashing = others.filter(
      ({ start, end }) => start < checkpoint.end && checkpoint.start < end,
    );
    const isLonger = clashing.every((known) => lengthOf(known) < lengthOf(checkpoint));
    if (isLonger) {
      this.#chain = others.filter((known) => !clashing.includes(known));
      this.#insert(checkpoint);
    }
    for (const spare of isLonger ? clashing : [checkpoint]) {
      if (this.#overlapping.some((known) => contains(known, spare))) continue;
      if (this.#overlapping.length < MAX_CHECKPOINTS) this.#overlapping.push(spare);
      else this.isIncomplete = true;
    }
  }

  #insert(checkpoint: Checkpoint): void {
    const chain = this.#chain;
    const before = chain.find(({ end }) => end === checkpoint.start);
    const after = chain.find(({ start }) => start === checkpoint.end);
    if (!before && !after && checkpoint.start > 0 && chain.length >= MAX_CHECKPOINTS) {
      this.isIncomplete = true;
      return;
    }
    const withBefore = before ? join(before, checkpoint) : checkpoint;
    const others = chain.filter((known) => known !== before && known !== after);
    this.#chain = [...others, after ? join(withBefore, after) : withBefore];
    this.#chain.sort((a, b) => a.start - b.start);
  }
}

function join(first: Checkpoint, second: Checkpoint): Checkpoint {
  const crc32 = joinCrc32(first.crc32, second.crc32, lengthOf(second));
  return { start: first.start, end: second.end, crc32 };
}

function contains(outer: ByteRange, inner: ByteRange): boolean {
  return outer.start <= inner.start && inner.end <= outer.end;
}

function lengthOf({ start, end }: ByteRange): number {
  return end - start;
}
