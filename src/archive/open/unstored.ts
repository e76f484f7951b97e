import type { Caller } from '../../capacity/admission.js';
import { dataBytes } from '../../capacity/prices.js';
import type { Manifest } from '../../manifest/schema.js';
import type { Plan, PlanEntry } from '../../plan/plan.js';
import { type PinnedPlan, pinPlan } from '../../plan/planner.js';
import { inScope } from '../../plan/scope.js';
import { measure } from '../measure/measure.js';
import { etagOf, identityOf, isDeflated } from '../pins/identity.js';
import { type NoteStore, Notes } from '../pins/notes.js';
import { sourceCount } from '../pins/source-index.js';
import {
  type Extent,
  extentOf,
  openBytes,
  PlannedArchive,
  type Workshop,
} from '../planned-archive.js';
import type { OpenPlan } from './open-plans.js';

export interface UnstoredOptions {
  /** Takes from a URL what differs between requests for the same file, such as its signature. */
  identify?: (url: string) => string;
  /** Opens a store for the CRCs that are learned. Without one, they stay in this process. */
  openNotes?: (identity: string) => NoteStore;
}

/** What measuring has added to a pinned plan. It holds no source's location and no password. */
interface Measurement extends Pick<Plan, 'gzip'> {
  options: Pick<Plan['options'], 'codec' | 'compression'>;
  entries: Map<number, Partial<PlanEntry>>;
  lists: PlanEntry[];
}

interface Measured extends OpenPlan, Extent {
  /** Absent where sources failed meanwhile, which may not happen to the next request. */
  measurement: Measurement | undefined;
  notes: Notes;
  tag: string;
}

/**
 * An archive that resumes though it is stored nowhere. Each request pins its sources anew, and finds
 * the rest among the open plans. While the sources stay the same, so do the bytes and the ETag.
 */
export async function planUnstored(
  workshop: Workshop,
  manifest: Manifest,
  caller: Caller,
  { identify, openNotes }: UnstoredOptions,
): Promise<PlannedArchive> {
  const { resources, openPlans, byteCache } = workshop;
  const pinned = await inScope(resources, caller, (scope) =>
    pinPlan(manifest, scope, { time: 'newest' }),
  );
  const identity = await identityOf(pinned.plan, caller.signal, identify);
  const { stated, reproducible, onMissing, reference } = manifest;
  const key = JSON.stringify([identity.ofNotes, manifest.measure, stated, reproducible, onMissing]);
  const cache = byteCache.of(key);

  let plan: Plan | undefined;
  const load = async (opener: Caller): Promise<Measured> => {
    const { signal, lease } = opener;
    const own = await inScope(resources, { ...caller, ...opener }, (scope) =>
      measure(pinned, manifest, { ...scope, cache }),
    );
    plan = own;
    const measurement = measurementOf(pinned, own);
    const added = [...(measurement?.entries.values() ?? [])];
    const measuredBytes = dataBytes([own.gzip, added, measurement?.lists]);
    await lease?.reserve(openBytes(own) + measuredBytes, signal);
    const extent = await extentOf(own, resources.limits, signal);
    const { ofBytes, ofNotes } =
      own === pinned.plan ? identity : await identityOf(own, signal, identify);
    const notes = new Notes(sourceCount(own), openNotes?.(ofNotes));
    await notes.catchUp();
    const tag = await etagOf(ofBytes, own, extent.size === undefined || isDeflated(own));
    return { ...extent, measurement, notes, tag };
  };

  let measured = await openPlans.open(key, load, caller);
  if (!measured.measurement) openPlans.forget(key);
  // After a failure, it may have been the measuring that was given wrong bytes.
  if (!plan && measured.measurement && !measured.notes.failure) {
    plan = withMeasurement(pinned.plan, measured.measurement);
  } else if (!plan) {
    const own = await load(caller);
    if (own.tag !== measured.tag) {
      openPlans.forget(key);
      measured = own;
    }
  }
  const pinning = { ...measured, cache, checkedFor: caller.signal };
  return new PlannedArchive(plan ?? pinned.plan, measured, resources, { reference, pinning });
}

function measurementOf({ plan: pinned }: PinnedPlan, plan: Plan): Measurement | undefined {
  if (plan.missing.length !== pinned.missing.length) return undefined;
  const entries = new Map<number, Partial<PlanEntry>>();
  for (const [index, entry] of plan.entries.entries()) {
    if (entry === pinned.entries[index] || entry.isList) continue;
    const { size, crc32, wasRead, compression, blocks, hasDescriptor } = entry;
    const hashed = entry.digests && { digests: entry.digests, wasHashed: entry.wasHashed };
    entries.set(index, { size, crc32, wasRead, compression, blocks, hasDescriptor, ...hashed });
  }
  const { codec, compression } = plan.options;
  const lists = plan.entries.slice(pinned.entries.length);
  return { options: { codec, compression }, gzip: plan.gzip, entries, lists };
}

function withMeasurement(pinned: Plan, measurement: Measurement): Plan {
  const { options, gzip, entries: added, lists } = measurement;
  const entries = pinned.entries.map((entry, index) =>
    added.has(index) ? { ...entry, ...added.get(index) } : entry,
  );
  entries.push(...lists);
  return { ...pinned, options: { ...pinned.options, ...options }, gzip, entries };
}
