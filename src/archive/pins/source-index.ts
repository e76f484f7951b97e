import type { Plan, PlanEntry } from '../../plan/plan.js';
import type { Location, MemberLocation, Pin } from '../../sources/source.js';

// The sources of a plan are numbered: first its entries, and then the zips that it merges.
// Stored notes use these numbers.

export interface PlannedSource extends Pin {
  location: Exclude<Location, MemberLocation>;
  /** An entry has one, and a merged zip has not. */
  name?: string;
  crc32?: number;
  wasRead?: boolean;
}

export function entryAt({ entries }: Plan, index: number): PlanEntry {
  const entry = entries[index];
  if (entry) return entry;
  throw new RangeError(`the plan has no entry ${index}`);
}

export function sourceCount({ entries, archives }: Plan): number {
  return entries.length + archives.length;
}

/** The number of the source that an entry's bytes come from. */
export function sourceOf(plan: Plan, index: number): number {
  const { location } = entryAt(plan, index);
  return location?.kind === 'member' ? plan.entries.length + location.archive : index;
}

/** Undefined for a number that stands for a folder, or for a member of a merged zip. */
export function findSource({ entries, archives }: Plan, source: number): PlannedSource | undefined {
  const found = entries[source] ?? archives[source - entries.length];
  return found?.location && found.location.kind !== 'member' ? (found as PlannedSource) : undefined;
}

export function sourceAt(plan: Plan, source: number): PlannedSource {
  const found = findSource(plan, source);
  if (found) return found;
  throw new RangeError(`the plan has no source ${source}`);
}

/** What a source is held to when it is opened. */
export function expectationsOf({
  name,
  size,
  version,
  crc32,
}: PlannedSource): Omit<PlannedSource, 'location'> {
  return { name, size, version, crc32 };
}

/** Whether a part of the source can be trusted without the rest. */
export function isVersioned({
  location,
  version,
}: Pick<PlanEntry, 'location' | 'version'>): boolean {
  return version !== undefined || location?.kind === 'inline';
}

/** Whether an entry's digests rest on the manifest's word alone. */
export function hasUnprovenDigests({ digests, wasHashed }: PlanEntry): boolean {
  return digests !== undefined && !wasHashed;
}

/** Whether an entry's CRC rests on the manifest's word alone. */
export function hasUnprovenCrc({ crc32, wasRead, location }: Omit<PlanEntry, 'name'>): boolean {
  return crc32 !== undefined && !wasRead && location?.kind !== 'inline';
}
