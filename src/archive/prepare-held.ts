import { LARGE_CHUNK } from '../../lib/io/scratch.js';
import { storedContent } from '../../lib/zip/content.js';
import { fileProblem } from '../sources/local/local-files.js';
import { entryAt, type Pass, type Prepared, settleCrc } from './pass.js';
import { prepareEntry } from './prepare-entry.js';
import type { Turn } from './read-ahead.js';
import { shapeOf } from './shape.js';

/** Two of these fit in what a download reads ahead. */
const MAX_SIZE = 12 * LARGE_CHUNK;

/** Whether an entry is a stored local file of middling size, all of which is needed. */
export function isWorthHolding({ plan, needOf }: Pass, index: number): boolean {
  const entry = entryAt(plan, index);
  const { location, size = Infinity } = entry;
  if (location?.kind !== 'file' || size < LARGE_CHUNK || size > MAX_SIZE) return false;
  const data = needOf ? needOf(index).data : { start: 0, end: size };
  return data?.start === 0 && data.end === size && shapeOf(entry, plan.options)?.kind === 'stored';
}

/**
 * Has a thread read and sum the file in one pass, which leaves the main thread nothing but to send
 * it. Where memory is wanted, the file is read twice instead, which gives the same bytes.
 */
export async function prepareHeld(pass: Pass, index: number, turn: Turn): Promise<Prepared> {
  const { plan, scratch, sources, signal } = pass;
  const { location, size = 0, version, crc32 } = entryAt(plan, index);
  const hasRoom = scratch.chunkSize === LARGE_CHUNK && scratch.hasRoom(size);
  if (location?.kind !== 'file' || !hasRoom) return prepareEntry(pass, index, turn);

  const count = Math.ceil(size / LARGE_CHUNK);
  const empty = Array.from({ length: count }, () => scratch.take(LARGE_CHUNK).buffer);
  const needsCrc = plan.options.format === 'zip' || crc32 !== undefined;
  const file = { path: location.path, size, version };
  const { memory, result } = await sources.local.readWhole(file, empty, needsCrc, signal);
  sources.count(size);
  const parcels = memory.map((buffer, place) =>
    scratch.park(Buffer.from(buffer, 0, Math.min(LARGE_CHUNK, size - place * LARGE_CHUNK))),
  );

  try {
    if (typeof result === 'string') throw fileProblem(location.path, result);
    if (needsCrc) settleCrc(pass, index, result);
    return { index, content: storedContent({ size, crc32: result }, scratch.drain(parcels)) };
  } catch (fault) {
    for (const parcel of parcels) await scratch.discard(parcel);
    return { index, fault };
  }
}
