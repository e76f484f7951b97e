import { crc32, joinCrc32 } from '../../../lib/codec/crc32.js';
import type { ByteRange } from '../../sources/source.js';

/** The CRC of a range of a source. */
export interface Checkpoint extends ByteRange {
  crc32: number;
}

/** Of one source. It is enough for the connections and resumes of any download manager. */
export const MAX_CHECKPOINTS = 96;

/**
 * What has been summed of one source, by any number of readings at any places. Checkpoints that
 * meet are joined, until one covers the whole and so gives the source's CRC.
 */
export class Checkpoints {
  /** How many the store has, or has been promised by readings that are under way. */
  saved = 0;
  /** The bytes that were summed since one was last saved. */
  unsavedBytes = 0;
  /** In order, and apart from each other. */
  #chain: Checkpoint[] = [];
  /** Those that overlap the chain. They cannot be joined, but a file can be compared with them. */
  readonly #overlapping = new Map<string, Checkpoint>();

  get all(): Checkpoint[] {
    return [...this.#chain, ...this.#overlapping.values()];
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

  /** The checkpoint that holds all of a range, if there is one. */
  around(range: ByteRange): Checkpoint | undefined {
    return this.all.find(({ start, end }) => start <= range.start && range.end <= end);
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

  /** Takes in a checkpoint that was made elsewhere. Of those that overlap, the longest is joined. */
  add(checkpoint: Checkpoint): void {
    const clashing = this.#chain.filter(
      ({ start, end }) => start < checkpoint.end && checkpoint.start < end,
    );
    const isLongest = clashing.every((known) => lengthOf(known) < lengthOf(checkpoint));
    if (isLongest) {
      this.#chain = this.#chain.filter((known) => !clashing.includes(known));
      this.#insert(checkpoint);
    }
    for (const spare of isLongest ? clashing : [checkpoint]) {
      if (this.#overlapping.size >= 2 * MAX_CHECKPOINTS) return;
      this.#overlapping.set(Object.values(spare).join(), spare);
    }
  }

  #insert(checkpoint: Checkpoint): void {
    const chain = this.#chain;
    const before = chain.find(({ end }) => end === checkpoint.start);
    const after = chain.find(({ start }) => start === checkpoint.end);
    const isApart = !before && !after && checkpoint.start > 0;
    if (isApart && chain.length >= 2 * MAX_CHECKPOINTS) return;
    const withBefore = before ? join(before, checkpoint) : checkpoint;
    const others = chain.filter((known) => known !== before && known !== after);
    this.#chain = [...others, after ? join(withBefore, after) : withBefore];
    this.#chain.sort((a, b) => a.start - b.start);
  }
}

/** Whether a source agrees with all these checkpoints. However they overlap, no byte is read twice. */
export async function agreesWith(
  checkpoints: Checkpoint[],
  crcOf: (range: ByteRange) => Promise<number>,
): Promise<boolean> {
  const edges = [...new Set(checkpoints.flatMap(({ start, end }) => [start, end]))];
  edges.sort((a, b) => a - b);
  const found = checkpoints.map(() => 0);
  for (const [place, end] of edges.slice(1).entries()) {
    const start = edges[place] ?? 0;
    let crc: number | undefined;
    for (const [index, known] of checkpoints.entries()) {
      if (start < known.start || known.end < end) continue;
      crc ??= await crcOf({ start, end });
      found[index] = joinCrc32(found[index] ?? 0, crc, end - start);
    }
  }
  return checkpoints.every(({ crc32 }, index) => crc32 === found[index]);
}

function join(first: Checkpoint, second: Checkpoint): Checkpoint {
  const crc32 = joinCrc32(first.crc32, second.crc32, lengthOf(second));
  return { start: first.start, end: second.end, crc32 };
}

function lengthOf({ start, end }: ByteRange): number {
  return end - start;
}
