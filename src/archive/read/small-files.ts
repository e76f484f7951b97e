import type { BlockCache } from '../../../lib/codec/deflate-block.js';
import type { Parcel } from '../../../lib/memory/scratch.js';
import { METHOD } from '../../../lib/zip/records/records.js';
import type { EncodedBlock } from '../../../lib/zip/write/compression.js';
import { Tally } from '../../../lib/zip/write/content.js';
import type { PlanEntry } from '../../plan/plan.js';
import { fileProblem } from '../../sources/local/local-files.js';
import type { Reading, ReadResult, TaskResults } from './reading.js';

/** `kept` is a file's deflated data from the cache. The batch then holds its plain bytes. */
type Outcome = (EncodedBlock & { kept?: Uint8Array }) | { fault: unknown; compressedSize: number };

/** Small local files, which a thread reads, sums and deflates into one buffer of `bytes`. */
export async function readSmallFiles(
  reading: Reading,
  indexes: number[],
  bytes: number,
): Promise<TaskResults> {
  const read = (): ReturnType<typeof readBatch> => readBatch(reading, indexes, bytes);
  const first = indexes.find((index) => cacheOf(reading, index));
  const cache = first === undefined ? undefined : cacheOf(reading, first);
  const { outcomes, parcel } = await (cache?.afterFirst(0, read) ?? read());
  return unpack(reading, indexes, outcomes, parcel);
}

/** Finds the CRCs of small local files. It gives only faults, since no data is wanted. */
export async function sumSmallFiles(
  reading: Reading,
  indexes: number[],
  bytes: number,
): Promise<TaskResults> {
  const faults: ReadResult[] = [];
  const notes = reading.pins?.notes;
  await notes?.summing.run(
    indexes,
    (index) => notes.crcOf(index) !== undefined,
    async (unknown) => {
      const { outcomes, parcel } = await readBatch(reading, unknown, bytes);
      await reading.scope.scratch.discard(parcel);
      for (const [place, index] of unknown.entries()) {
        const outcome = outcomes[place];
        if (outcome && 'fault' in outcome) faults.push({ index, fault: outcome.fault });
      }
    },
    reading.scope.signal,
  );
  return faults.sort((a, b) => a.index - b.index);
}

/** Holds the CRC of an entry that was read whole to the plan's, and keeps it for later readings. */
export function settleCrc(reading: Reading, index: number, crc32: number): void {
  const entry = reading.entryAt(index);
  if (entry.crc32 === undefined) reading.pins?.notes.learn(index, crc32);
  else new Tally(entry.name, entry).verify({ size: entry.size ?? 0, crc32 });
}

async function readBatch(
  reading: Reading,
  indexes: number[],
  bytes: number,
  mayRetry = true,
): Promise<{ outcomes: Outcome[]; parcel: Parcel }> {
  const { plan, container, scope, pins } = reading;
  const { sources, scratch, signal } = scope;
  await pins?.files?.prove(indexes, scope);
  const caches = indexes.map((index) => cacheOf(reading, index));
  // The file is read all the same, and has to have the CRC that these were found by.
  const kept = indexes.map((index, place) => caches[place]?.get(0, reading.knownCrc(index) ?? -1));
  const files = indexes.map((index, place) => {
    const entry = reading.entryAt(index);
    const { compression: asked, level, codec } = container.compressionOf(entry, plan.options);
    const compression = kept[place] ? 'store' : asked;
    const version = pins?.files?.versionOf(index) ?? entry.version;
    const file = { path: pathOf(entry), size: entry.size ?? 0, version, compression, level, codec };
    const algorithms = reading.digests.algorithmsFor(index);
    return algorithms ? { ...file, algorithms } : file;
  });
  const batch = await sources.local.readBatch(files, scratch.take(bytes).buffer, signal);
  reading.noteAnswered(indexes[0] ?? 0);
  sources.count(files.reduce((total, { size }) => total + size, 0));
  const changed = indexes.filter((_, place) => batch.results[place] === 'changed');
  if (mayRetry && changed.length > 0 && (await pins?.files?.wereOnlyTouched(changed, scope))) {
    scratch.give(Buffer.from(batch.memory));
    return readBatch(reading, indexes, bytes, false);
  }

  let end = 0;
  const outcomes = indexes.map((index, place): Outcome => {
    const block = batch.results[place] ?? 'missing';
    if (typeof block === 'string') {
      return { fault: fileProblem(pathOf(reading.entryAt(index)), block), compressedSize: 0 };
    }
    const data = new Uint8Array(batch.memory, end, block.compressedSize);
    end += data.length;
    try {
      settleCrc(reading, index, block.crc32);
      if (block.digests) reading.digests.settle(index, block.digests);
      if (block.method === METHOD.deflated) caches[place]?.put(0, block.crc32, data);
      return kept[place] ? { ...block, kept: kept[place] } : block;
    } catch (fault) {
      return { fault, compressedSize: block.compressedSize };
    }
  });
  return { outcomes, parcel: scratch.park(Buffer.from(batch.memory, 0, bytes)) };
}

/** Undefined for a file that is not compressed, or whose plan keeps nothing. */
function cacheOf(reading: Reading, index: number): BlockCache | undefined {
  const { plan, container, scope } = reading;
  if (!scope.cache) return undefined;
  const entry = reading.entryAt(index);
  const settings = container.compressionOf(entry, plan.options);
  return settings.compression === 'store' ? undefined : scope.cache.blocksOf(entry.name, settings);
}

function pathOf({ location }: PlanEntry): string {
  return location?.kind === 'file' ? location.path : '';
}

async function* unpack(
  reading: Reading,
  indexes: number[],
  outcomes: Outcome[],
  parcel: Parcel,
): AsyncGenerator<ReadResult> {
  const { plan, container, scope } = reading;
  const batch = await scope.scratch.open(parcel);
  let offset = 0;
  for (const [place, outcome] of outcomes.entries()) {
    const index = indexes[place] ?? 0;
    const own = batch.subarray(offset, offset + outcome.compressedSize);
    offset += own.length;
    if ('fault' in outcome) {
      yield { index, fault: outcome.fault };
      continue;
    }
    const { kept, crc32 } = outcome;
    const block = kept ? { method: METHOD.deflated, crc32, compressedSize: kept.length } : outcome;
    const data = container.dataOfBlock(reading.entryAt(index), block, kept ?? own, plan.options);
    yield { index, data };
  }
  scope.scratch.give(batch);
}
