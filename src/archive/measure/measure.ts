import { ByteOutput } from '../../../lib/io/output.js';
import { Problem } from '../../base/problem.js';
import { asProblem, isSourceFault } from '../../base/source-faults.js';
import { MAX_FAULTS } from '../../manifest/fault-list.js';
import type { Manifest } from '../../manifest/schema.js';
import { lackingDigest, pendingLists, withLists } from '../../plan/checksums/lists.js';
import type { Plan, PlanEntry, PlanOptions } from '../../plan/plan.js';
import type { PinnedPlan } from '../../plan/planner.js';
import type { Scope } from '../../plan/scope.js';
import { FORMATS } from '../formats/formats.js';
import { TAR } from '../formats/tar.js';
import { ZIP } from '../formats/zip.js';
import type { PinnedSources } from '../pins/pinned-sources.js';
import { hasUnprovenCrc } from '../pins/source-index.js';
import { Layout } from '../ranges/layout.js';
import { Reading } from '../read/reading.js';
import { writeContainer } from '../write/write-container.js';
import { chooseWithinBudget, unmeasuredEntries } from './budget.js';
import { readThrough } from './read-through.js';
import { measureEntries } from './zip-entries.js';

/** Its bytes are the same on every replica and in every release, as those of zlib are not. */
const PINNED_CODEC = 'pako';

/**
 * Gives a pinned plan a length, as far as the manifest's `measure` allows, and its lists of digests.
 * A source that fails meanwhile is treated as one that failed while it was pinned.
 */
export async function measure(pinned: PinnedPlan, manifest: Manifest, scope: Scope): Promise<Plan> {
  const plan = await measureLengths(pinned, manifest, scope);
  if (pendingLists(plan) === 0) return plan;
  return withLists(await withAllDigests(plan, pinned, maxFaultsOf(manifest), scope), scope.signal);
}

/** Reads the files whose digests were neither stated nor found while lengths were measured. */
async function withAllDigests(
  plan: Plan,
  pinned: PinnedPlan,
  maxFaults: number,
  scope: Scope,
): Promise<Plan> {
  const lacking = plan.entries.filter((entry) => lackingDigest(entry, plan.options));
  if (lacking.length === 0) return plan;
  // A measured entry is a copy, and known by the location that it shares with the pinned one.
  const known = new Map(plan.entries.map((entry) => [entry.location ?? entry, entry]));
  // As for a tar, so that nothing is compressed or summed.
  const reading = new Reading({ ...plan, entries: lacking }, TAR, scope);
  const faults = await readThrough(reading, maxFaults, (entry) => {
    known.set(entry.location ?? entry, { ...entry, ...reading.digests.learnedOf(entry) });
  });
  const rest = faults.size > 0 ? pinned.without(faults) : plan;
  const entries = rest.entries.map((entry) => known.get(entry.location ?? entry) ?? entry);
  // Faults make a new list of missing files, which lacks its digest in turn.
  return withAllDigests({ ...rest, entries, options: plan.options }, pinned, maxFaults, scope);
}

async function measureLengths(pinned: PinnedPlan, manifest: Manifest, scope: Scope): Promise<Plan> {
  const { container, wrapper } = FORMATS[manifest.format];
  if (!manifest.measure) return pinned.plan;
  if (wrapper) return measureWrapped(pinned, manifest, scope);
  if (container !== ZIP) return pinned.plan;
  if (manifest.measure === 'auto') return measureCheaply(pinned, manifest, scope);

  // The lengths and CRCs of merged entries are known.
  const { entries, options } = pinned.plan;
  const chosen = entries.filter(({ location }) => location && location.kind !== 'member');
  return measureZip(pinned, { entries: chosen, options }, manifest, scope);
}

/** Compresses what the budget allows and stores the rest, unless the manifest says otherwise. */
async function measureCheaply(pinned: PinnedPlan, manifest: Manifest, scope: Scope): Promise<Plan> {
  const { plan } = pinned;
  const isStated = manifest.stated.compression || manifest.stated.level || manifest.reproducible;
  const mustCompress = ({ compression, level }: PlanEntry): boolean =>
    isStated || compression !== undefined || level !== undefined;
  const unmeasured = unmeasuredEntries(plan);
  const entries = chooseWithinBudget(unmeasured, mustCompress);
  if (!entries || unmeasured.length === 0) return plan;

  const options: PlanOptions = { ...plan.options, codec: PINNED_CODEC };
  const measured = await measureZip(pinned, { entries, options }, manifest, scope);
  if (entries.length === unmeasured.length) return measured;
  const stored: Plan = { ...measured, options: { ...options, compression: 'store' } };
  return (await isWithinLimits(stored, scope)) ? stored : measured;
}

/** Storing makes an archive longer, which must not get a manifest refused. */
async function isWithinLimits(plan: Plan, { limits, signal }: Scope): Promise<boolean> {
  const { maxArchiveSize = Infinity } = limits;
  if (maxArchiveSize === Infinity && plan.options.zip64 !== 'off') return true;
  try {
    const whole = await withLists(plan, signal, '0');
    return ((await Layout.of(whole, ZIP, signal))?.size ?? 0) <= maxArchiveSize;
  } catch (error) {
    if (error instanceof Problem && error.code === 'zip64_required') return false;
    throw error;
  }
}

async function measureZip(
  pinned: PinnedPlan,
  chosen: Pick<Plan, 'entries' | 'options'>,
  manifest: Manifest,
  scope: Scope,
): Promise<Plan> {
  const { measured, faults } = await measureEntries({ ...pinned.plan, ...chosen }, scope, {
    maxFaults: maxFaultsOf(manifest),
    keepsBytes: manifest.reproducible && manifest.measure === 'auto',
  });
  const plan = faults.size > 0 ? pinned.without(faults) : pinned.plan;
  const entries = plan.entries.map((entry) => measured.get(entry) ?? entry);
  return { ...plan, entries, options: chosen.options };
}

async function measureWrapped(pinned: PinnedPlan, manifest: Manifest, scope: Scope): Promise<Plan> {
  const { plan } = pinned;
  const isAuto = manifest.measure === 'auto';
  if (isAuto && !chooseWithinBudget(plan.entries, () => true)) return plan;
  const options: PlanOptions = isAuto ? { ...plan.options, codec: PINNED_CODEC } : plan.options;
  try {
    return await measureWhole({ ...plan, options }, scope);
  } catch (error) {
    if (!isSourceFault(error)) throw error;
  }
  // One stream cannot go on past a broken entry, so a reading of their own finds them all.
  const reading = new Reading(plan, FORMATS[options.format].container, scope);
  const faults = await readThrough(reading, maxFaultsOf(manifest));
  return measureWhole({ ...pinned.without(faults), options }, scope);
}

/** Compresses a tar.gz into nothing, to learn the lengths of its blocks. */
export async function measureWhole(plan: Plan, scope: Scope, pins?: PinnedSources): Promise<Plan> {
  const { container, wrapper } = FORMATS[plan.options.format];
  const reading = new Reading(plan, container, scope, { pins });
  const job = { plan, scope, output: ByteOutput.nowhere() };
  try {
    const gzip = await wrapper?.write(job, (to) => writeContainer(reading, to));
    const entries = plan.entries.map((entry) => {
      const proven = hasUnprovenCrc(entry) ? { ...entry, wasRead: true } : entry;
      const learned = reading.digests.learnedOf(entry);
      return learned ? { ...proven, ...learned } : proven;
    });
    // The same lists have just been written from the same digests.
    return await withLists({ ...plan, entries, gzip }, scope.signal);
  } catch (error) {
    throw asProblem(error);
  }
}

function maxFaultsOf({ onMissing }: Manifest): number {
  return onMissing === 'fail' ? MAX_FAULTS : Infinity;
}
