import { intoBag } from '../../plan/checksums/bag.js';
import { withLists } from '../../plan/checksums/lists.js';
import type { Plan, PlanEntry, PlanOptions } from '../../plan/plan.js';

const MAX_STEM_BYTES = 180;
const ENDING = /(?:\.(?:tar\.gz|\w+))?$/i;

/** Some entries of one plan, by their indexes, in rising order. */
export interface Cut {
  plan: Plan;
  indexes: readonly number[];
}

/**
 * The plan of a part or of a choice: just these entries, and only those merged zips that they read.
 * A choice from a split bundle has a cut for each part that it touches. An entry keeps its
 * `location` object, by which a choice finds it in its link's notes. A checksum file or a bag is
 * made anew, of just these entries.
 */
export function cutPlan(
  cuts: readonly Cut[],
  options: PlanOptions,
  signal: AbortSignal,
): Promise<Plan> {
  const result: Plan = { options, entries: [], archives: [], missing: [] };
  for (const { plan, indexes } of cuts) {
    const renumbered = new Map<number, number>();
    const renumber = (entry: PlanEntry): PlanEntry => {
      const { location } = entry;
      if (location?.kind !== 'member') return entry;
      const archive = renumbered.get(location.archive) ?? result.archives.length + renumbered.size;
      renumbered.set(location.archive, archive);
      return archive === location.archive
        ? entry
        : { ...entry, location: { ...location, archive } };
    };
    const move = intoBag(plan.options, options);
    const last = plan.entries.findLastIndex(({ isList }) => !isList);
    for (const index of indexes) {
      if (index <= last) result.entries.push(move(renumber(plan.entries[index] as PlanEntry)));
    }
    const archives = [...renumbered.keys()].flatMap((index) => plan.archives[index] ?? []);
    result.archives = result.archives.concat(archives);
    // The list of missing files comes last but for the lists of digests.
    if (indexes.includes(last)) result.missing = plan.missing;
  }
  return withLists(result, signal);
}

/** `photos (1 of 3).zip`. A long name is cut here, or its header would be cut at the label. */
export function withLabel(options: PlanOptions, label: string): PlanOptions {
  const { filename } = options;
  const ending = ENDING.exec(filename)?.[0] ?? '';
  const stem = filename.slice(0, filename.length - ending.length);
  const { read } = new TextEncoder().encodeInto(stem, new Uint8Array(MAX_STEM_BYTES));
  return { ...options, filename: `${stem.slice(0, read).trimEnd()} (${label})${ending}` };
}

/** The same for the URL of an object, which is never cut. */
export function labelledUrl(url: string, label: string): string {
  return url.replace(ENDING, (ending) => ` (${label})${ending}`);
}
