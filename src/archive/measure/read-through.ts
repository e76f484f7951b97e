import { isWhole } from '../../../lib/zip/write/content.js';
import { asProblem, isSourceFault } from '../../base/source-faults.js';
import type { PlanEntry } from '../../plan/plan.js';
import { readEntries } from '../read/read-entries.js';
import type { ReadEntry, Reading } from '../read/reading.js';

export type EntryFaults = Map<PlanEntry, unknown>;

/**
 * Reads every entry to its end, and goes on past sources that fail, until `maxFaults` have.
 * `onRead` hears of those that did not.
 */
export async function readThrough(
  reading: Reading,
  maxFaults: number,
  onRead?: (entry: PlanEntry, read: ReadEntry) => void,
): Promise<EntryFaults> {
  const faults: EntryFaults = new Map();
  const goesOn = (entry: PlanEntry, fault: unknown): boolean =>
    isSourceFault(fault) && faults.set(entry, fault).size < maxFaults;

  const take = async (entry: PlanEntry, read: ReadEntry): Promise<void> => {
    try {
      if (!isWhole(read.data.body)) for await (const _ of read.data.body);
      onRead?.(entry, read);
    } catch (error) {
      if (!goesOn(entry, asProblem(error))) throw error;
    }
  };
  try {
    const all = { first: 0, end: reading.plan.entries.length };
    await readEntries(reading, all, { take, skips: goesOn });
  } catch (error) {
    if (faults.size < maxFaults) throw asProblem(error);
  }
  return faults;
}
