import { ByteOutput } from '../../../lib/io/output.js';
import { Pace } from '../../base/pace.js';
import { asProblem } from '../../base/source-faults.js';
import type { Plan } from '../../plan/plan.js';
import type { ByteRange } from '../../sources/source.js';
import type { Container, EntryPlace } from '../formats/format.js';
import type { Excerpt } from '../read/reading.js';

/** The four positions that are kept for each entry. The last counts from the directory's start. */
const [DATA_START, DATA_END, END, RECORD_END, MARKS] = [0, 1, 2, 3, 4];
export const LAYOUT_BYTES_PER_ENTRY: number = MARKS * Float64Array.BYTES_PER_ELEMENT;

/** Indexes of entries, from `first` up to but not including `end`. */
export interface EntrySpan {
  first: number;
  end: number;
}

/** Where everything lies in a ZIP or a plain tar. */
export class Layout {
  readonly size: number;
  /** Empty in a container that has none. */
  readonly directory: ByteRange & { entries: number };
  readonly #marks: Float64Array;
  readonly #firstMarkerSize: number;

  /** Runs the real writer into nothing. Undefined unless the plan alone decides every length. */
  static async of(
    { entries, options, missingListName }: Plan,
    container: Container,
    signal: AbortSignal,
  ): Promise<Layout | undefined> {
    if (missingListName !== undefined) return undefined;
    const pace = new Pace(signal);
    for (const entry of entries) {
      if (pace.isDue) await pace.pause();
      if (!container.formOf(entry, options)) return undefined;
    }

    const output = ByteOutput.nowhere();
    const writer = container.createWriter(output, options, 'range');
    const marks = new Float64Array(MARKS * entries.length);
    let [index, recordEnd, firstMarkerSize] = [0, 0, Infinity];
    try {
      for (const entry of entries) {
        if (pace.isDue) await pace.pause();
        const form = container.formOf(entry, options);
        if (!form) return undefined;
        const data = container.dataOf(entry, form, form.length, unknownCrc);
        const placed = await writer.add(entry, entry.mtime ?? options.time, data);
        if (placed.hadMarkerSize) firstMarkerSize = Math.min(firstMarkerSize, index);
        recordEnd += placed.centralLength;
        marks.set([placed.dataStart, placed.dataEnd, output.position, recordEnd], MARKS * index++);
      }
      await writer.finish();
    } catch (error) {
      throw asProblem(error);
    }
    return new Layout(marks, output.position, firstMarkerSize);
  }

  private constructor(marks: Float64Array, size: number, firstMarkerSize: number) {
    this.#marks = marks;
    this.#firstMarkerSize = firstMarkerSize;
    this.size = size;
    const entries = marks.length / MARKS;
    const start = this.startOf(entries);
    this.directory = { entries, start, end: start + this.#mark(entries - 1, RECORD_END) };
  }

  /** Where an entry's header starts. */
  startOf(index: number): number {
    return this.#mark(index - 1, END);
  }

  /** Where an entry's record in the directory starts. */
  recordStartOf(index: number): number {
    return this.directory.start + this.#mark(index - 1, RECORD_END);
  }

  /** Where an entry's data lies. */
  dataOf(index: number): ByteRange {
    return { start: this.#mark(index, DATA_START), end: this.#mark(index, DATA_END) };
  }

  placeOf(index: number): EntryPlace {
    const dataLength = this.#mark(index, DATA_END) - this.#mark(index, DATA_START);
    return { start: this.startOf(index), dataLength, hadMarkerSize: index > this.#firstMarkerSize };
  }

  /** The entries whose header, data or descriptor a range touches. */
  entriesIn(range: ByteRange): EntrySpan {
    return this.#touched(range, (index) => this.startOf(index));
  }

  /** The entries whose record in the directory a range touches. */
  recordsIn(range: ByteRange): EntrySpan {
    const { start, end } = this.directory;
    if (start === end) return { first: 0, end: 0 };
    return this.#touched(range, (index) => this.recordStartOf(index));
  }

  /** What a range takes of an entry that it touches. Undefined where it takes all of its data. */
  excerptOf(index: number, range: ByteRange): Excerpt | undefined {
    const [dataStart, dataEnd] = [this.#mark(index, DATA_START), this.#mark(index, DATA_END)];
    if (range.start <= dataStart && dataEnd <= range.end && dataStart < dataEnd) return undefined;
    const start = Math.max(range.start, dataStart) - dataStart;
    const end = Math.min(range.end, dataEnd) - dataStart;
    // A ZIP has the CRC in the descriptor where there is one, and else in the local header.
    const hasDescriptor = this.#mark(index, END) > dataEnd;
    const showsCrc = hasDescriptor ? range.end > dataEnd : range.start < dataStart;
    return { data: start < end ? { start, end } : undefined, showsCrc };
  }

  #mark(index: number, which: number): number {
    return index < 0 ? 0 : (this.#marks[MARKS * index + which] ?? 0);
  }

  /** `startOf` rises with the index, and also takes the one after the last. */
  #touched(range: ByteRange, startOf: (index: number) => number): EntrySpan {
    const { entries } = this.directory;
    return {
      first: countWhile(entries, (index) => startOf(index + 1) <= range.start),
      end: countWhile(entries, (index) => startOf(index) < range.end),
    };
  }
}

function unknownCrc(): undefined {
  return undefined;
}

/** How many of the first `length` indexes pass a test that no index passes after one has failed. */
function countWhile(length: number, passes: (index: number) => boolean): number {
  let [low, high] = [0, length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}
