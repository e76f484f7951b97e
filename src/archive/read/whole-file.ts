import { Hasher } from '../../../lib/codec/digest.js';
import { CHUNK, WHOLE_FILE } from '../../../lib/memory/policy.js';
import type { Parcel } from '../../../lib/memory/scratch.js';
import { fileProblem } from '../../sources/local/local-files.js';
import type { Reading, ReadResult } from './reading.js';
import type { QueueSlot } from './scheduler.js';
import { readSingleEntry } from './single-entry.js';
import { settleCrc } from './small-files.js';

/**
 * Whether an entry is a stored local file of middling size. Read only in its turn, each chunk of
 * such a file would leave the socket idle for two trips to the thread pool.
 */
export function isWorthReadingWhole(reading: Reading, index: number): boolean {
  const { container, plan } = reading;
  const entry = reading.entryAt(index);
  const { location, size = Infinity } = entry;
  if (location?.kind !== 'file' || size < WHOLE_FILE.minSize || size > WHOLE_FILE.maxSize)
    return false;
  return container.formOf(entry, plan.options)?.kind === 'stored';
}

/**
 * Has a thread read and sum the file in one pass, which leaves the main thread nothing but to send
 * it. If there is no room for it by its turn, the file is read twice instead, which gives the same bytes.
 */
export async function readWholeFile(
  reading: Reading,
  index: number,
  slot: QueueSlot,
): Promise<ReadResult> {
  const { container, scope, pins } = reading;
  const { scratch, sources, signal } = scope;
  const entry = reading.entryAt(index);
  const { location, size = 0 } = entry;
  const hasRoom = (): boolean => scratch.chunkSize === CHUNK.large && scratch.hasRoom(size);
  if (!hasRoom()) await slot.untilTurnOr(hasRoom);
  if (location?.kind !== 'file' || !hasRoom()) return readSingleEntry(reading, index, slot);

  const empty: Buffer<ArrayBuffer>[] = [];
  for (let left = size; left > 0; left -= CHUNK.large) {
    empty.push(scratch.take(Math.min(left, CHUNK.large)));
  }
  const parcels: Parcel[] = [];
  const skipsSum = !container.hasCrcs && !pins && entry.crc32 === undefined;
  const algorithms = reading.digests.algorithmsFor(index);
  const hasher = algorithms && new Hasher(algorithms, signal);
  let crc32 = 0;
  try {
    await pins?.files?.prove([index], scope);
    const version = pins?.files?.versionOf(index) ?? entry.version;
    const file = { path: location.path, size, version };
    // One buffer a job: whenever 8 MiB come back from the threads at once, V8 collects all garbage.
    for (let buffer = empty.shift(); buffer; buffer = empty.shift()) {
      const start = parcels.length * CHUNK.large;
      const range = { start, end: start + buffer.length };
      const job = { file, range, sum: crc32, skipsSum, memory: buffer.buffer };
      const { memory = job.memory, sum } = await sources.local.sumRange(job, signal);
      const bytes = Buffer.from(memory, 0, range.end - start);
      parcels.push(scratch.park(hasher ? await hasher.add(bytes, range.end === size) : bytes));
      sources.count(range.end - start);
      if (typeof sum === 'string') throw fileProblem(file.path, sum);
      crc32 = sum;
    }
    settleCrc(reading, index, crc32);
    if (hasher) reading.digests.settle(index, hasher.digests ?? {});
    const form = { kind: 'stored', length: size } as const;
    return { index, data: container.dataOf(entry, form, scratch.drain(parcels), () => crc32) };
  } catch (fault) {
    for (const buffer of empty) scratch.give(buffer);
    for (const parcel of parcels) await scratch.discard(parcel);
    return { index, fault };
  } finally {
    hasher?.close();
  }
}
