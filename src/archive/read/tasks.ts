import { deflateBound } from '../../../lib/codec/deflate-block.js';
import { errorCode } from '../../../lib/errors.js';
import { BATCH, READ_AHEAD } from '../../../lib/memory/policy.js';
import { BLOCK_SIZE } from '../../../lib/memory/pool.js';
import type { PlanEntry } from '../../plan/plan.js';
import type { MemberLocation } from '../../sources/source.js';
import type { EntrySpan } from '../ranges/layout.js';
import type { Excerpt, Reading, ReadResult, TaskResults } from './reading.js';
import type { Task } from './scheduler.js';
import { readSingleEntry } from './single-entry.js';
import { readSmallFiles, sumSmallFiles } from './small-files.js';
import { isWorthReadingWhole, readWholeFile } from './whole-file.js';
import { partOfMember, readMembers } from './zip-members.js';

/** Which entries are wanted, and how much of each. */
export interface Selection extends EntrySpan {
  /** Undefined, or absent, where all of an entry's data is wanted. */
  excerptOf?(index: number): Excerpt | undefined;
}

/** Divides the entries that have to be read among tasks, in order. */
export function* tasksOf(reading: Reading, selection: Selection): Generator<Task<TaskResults>> {
  const queue = new EntryQueue(reading, selection);
  for (let index = queue.take(); index !== undefined; index = queue.take()) {
    const entry = reading.entryAt(index);
    const { location } = entry;
    reading.noteStarted(index);
    if (isSmallFile(entry)) yield batchFrom(reading, queue, index);
    else if (location?.kind === 'member') yield runFrom(reading, queue, index, location);
    else yield single(reading, index, queue.excerptOf(index));
  }
}

function single(reading: Reading, index: number, excerpt?: Excerpt): Task<TaskResults> {
  const { location, size } = reading.entryAt(index);
  if (!excerpt && isWorthReadingWhole(reading, index)) {
    return {
      weight: size,
      start: (slot) => retried(reading, () => readWholeFile(reading, index, slot)),
    };
  }
  // A source that is only summed holds no more than a local one.
  const holdsLittle = location?.kind === 'file' || (excerpt && !excerpt.data);
  const weight = holdsLittle ? Math.min(size ?? 0, READ_AHEAD.localWeight) : size;
  return {
    weight,
    start: (slot) => retried(reading, () => readSingleEntry(reading, index, slot, excerpt)),
  };
}

/** A link's file that was only touched since the download began is read once more. */
async function retried(
  { pins, scope }: Reading,
  read: () => Promise<ReadResult>,
): Promise<TaskResults> {
  const result = await read();
  const hasChanged = 'fault' in result && errorCode(result.fault) === 'source_changed';
  const isSame = hasChanged && (await pins?.files?.wereOnlyTouched([result.index], scope));
  return [isSame ? await read() : result];
}

function isSmallFile({ location, size = Infinity }: PlanEntry): boolean {
  return location?.kind === 'file' && size < BLOCK_SIZE;
}

function batchFrom(reading: Reading, queue: EntryQueue, first: number): Task<TaskResults> {
  const isOnlySummed = !queue.wantsData(first);
  let bytes = deflateBound(reading.entryAt(first).size ?? 0);
  let count = 1;
  const indexes = queue.takeWhile(first, (entry, index) => {
    if (!isSmallFile(entry) || queue.wantsData(index) === isOnlySummed) return false;
    const more = deflateBound(entry.size ?? 0);
    if (bytes + more > BATCH.maxBytes || ++count > BATCH.maxFiles) return false;
    bytes += more;
    return true;
  });
  const read = isOnlySummed ? sumSmallFiles : readSmallFiles;
  return {
    weight: bytes + indexes.length * READ_AHEAD.fileWeight,
    start: () => read(reading, indexes, bytes),
  };
}

/** Members that lie close together in one zip are read as one range of it. */
function runFrom(
  reading: Reading,
  queue: EntryQueue,
  first: number,
  member: MemberLocation,
): Task<TaskResults> {
  const part = partOfMember(reading, first, queue.excerptOf(first));
  let { end } = member;
  const indexes = queue.takeWhile(first, ({ location }, index) => {
    if (location?.kind !== 'member' || location.archive !== member.archive) return false;
    if (location.start < end || location.start > end + BLOCK_SIZE) return false;
    if (part || partOfMember(reading, index, queue.excerptOf(index))) return false;
    end = location.end;
    return true;
  });
  const weight = Math.min(end - member.start, READ_AHEAD.localWeight);
  return { weight, start: (slot) => readMembers(reading, indexes, slot, part) };
}

/** The indexes of the entries that cannot be written without reading. */
class EntryQueue {
  readonly #reading: Reading;
  readonly #selection: Selection;
  #next: number;

  constructor(reading: Reading, selection: Selection) {
    this.#reading = reading;
    this.#selection = selection;
    this.#next = selection.first;
  }

  excerptOf(index: number): Excerpt | undefined {
    return this.#selection.excerptOf?.(index);
  }

  wantsData(index: number): boolean {
    const excerpt = this.excerptOf(index);
    return !excerpt || excerpt.data !== undefined;
  }

  take(): number | undefined {
    return this.#peek() ? this.#next++ : undefined;
  }

  takeWhile(first: number, fits: (entry: PlanEntry, index: number) => boolean): number[] {
    const indexes = [first];
    for (let entry = this.#peek(); entry && fits(entry, this.#next); entry = this.#peek()) {
      indexes.push(this.#next++);
    }
    return indexes;
  }

  #peek(): PlanEntry | undefined {
    for (; this.#next < this.#selection.end; this.#next++) {
      const entry = this.#reading.entryAt(this.#next);
      if (entry.location && this.#mustRead(this.#next)) return entry;
    }
    return undefined;
  }

  #mustRead(index: number): boolean {
    const excerpt = this.excerptOf(index);
    if (!excerpt || excerpt.data) return true;
    const reading = this.#reading;
    return excerpt.showsCrc && reading.container.hasCrcs && reading.knownCrc(index) === undefined;
  }
}
