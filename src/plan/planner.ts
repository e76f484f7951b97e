import { FIRST_DOS_SECOND } from '../../lib/zip/records/dos-time.js';
import { DEFAULT_BUFFER_LIMIT } from '../../lib/zip/write/encode.js';
import { asProblem } from '../base/source-faults.js';
import { utcOffsetAt } from '../base/time-zones.js';
import { PRICE } from '../capacity/prices.js';
import type { Manifest } from '../manifest/schema.js';
import { checksumsOf, listedBytes } from './checksums/lists.js';
import { verifyKnownContent } from './checksums/stated.js';
import { Draft } from './draft.js';
import { expandEntries } from './expand/manifest-entries.js';
import { checkPlan } from './limits.js';
import { forRecipient, missingList } from './missing.js';
import { isPortable, settleNames } from './names/settle.js';
import { askSources } from './pin.js';
import type { Plan, PlanEntry, PlanOptions } from './plan.js';
import type { Scope } from './scope.js';
import { draftWarnings, missingWarnings, type Warning } from './warnings.js';

/** EPUB and OpenDocument files, and others that are recognised by their first entry. */
const HAS_MIMETYPE = /\.(?:epub|od[tspgfb]|ot[tspg]|ora|kra|idml|asice|asics)$/i;

export interface PlanRequest {
  /** Fixes every source, and what is missing, for all the plan's downloads. */
  pinned?: boolean;
  /**
   * For entries without a time of their own, in seconds since the epoch. `newest` is the latest time
   * among the others, so that planning again gives the same bytes. By default it is now.
   */
  time?: number | 'newest';
}

export interface PinnedPlan {
  plan: Plan;
  /** They describe the latest plan, so read them after the last call of `without`. */
  readonly warnings: Warning[];
  /**
   * Treats entries that failed later as pinning would have: throws their faults together, or under
   * `onMissing: "skip"` gives a plan that lists them as missing. Its other entries are the same objects.
   */
  without(faults: ReadonlyMap<PlanEntry, unknown>): Plan;
}

/** A draft that lacks only the list of what is missing. */
interface Settled {
  draft: Draft;
  options: PlanOptions;
  listName: string;
}

/** Expands folders and merged zips, and settles names. It pays for the plan from the scope's lease. */
export async function makePlan(
  manifest: Manifest,
  scope: Scope,
  request: PlanRequest = {},
): Promise<Plan> {
  return toPlan(await settle(manifest, scope, request));
}

/** A pinned plan for a link, with what its maker should be told. */
export async function pinPlan(
  manifest: Manifest,
  scope: Scope,
  { time }: Pick<PlanRequest, 'time'> = {},
): Promise<PinnedPlan> {
  const settled = await settle(manifest, scope, { pinned: true, time });
  const { draft, listName } = settled;
  const plan = toPlan(settled);
  const ofDraft = await draftWarnings(draft);
  return {
    plan,
    get warnings(): Warning[] {
      return [...ofDraft, ...missingWarnings(draft.missing, listName)];
    },
    without(faults): Plan {
      draft.failAll(faults);
      draft.throwIfFaulty();
      return toPlan(settled);
    },
  };
}

async function settle(manifest: Manifest, scope: Scope, request: PlanRequest): Promise<Settled> {
  const draft = new Draft(manifest, scope, request.pinned ?? false);
  try {
    await expandEntries(draft);
    await askSources(draft);
    await verifyKnownContent(draft);
    const listName = await settleNames(draft);
    settleMimetype(draft);
    if (isPortable(draft)) for (const entry of draft.entries) openToOwner(entry);
    const options = optionsOf(draft, request);
    if (draft.isPinned || manifest.reproducible) await fixTimes(draft, options);
    const checksums = checksumsOf(manifest, draft.entries);
    if (checksums) {
      options.checksums = checksums;
      for (const entry of draft.entries) draft.meter.charge(listedBytes(entry, checksums));
    }
    await draft.meter.pay();
    return { draft, options, listName };
  } catch (error) {
    throw asProblem(error);
  }
}

function toPlan({ draft, options, listName }: Settled): Plan {
  const { manifest, archives, isPinned } = draft;
  const missing = draft.missing.map((file) => forRecipient(file, options));
  const plan: Plan = { options, entries: draft.entries, archives, missing };
  if (manifest.onMissing === 'skip' && !isPinned) {
    plan.missingListName = listName;
  } else if (missing.length > 0) {
    plan.entries = [...draft.entries, missingList(listName, missing, options.time)];
  }
  checkPlan(plan, draft.scope.limits);
  return plan;
}

/**
 * Programs tell such a file by the bytes at offset 38, so its `mimetype` must be first, stored, and
 * without extra fields.
 */
function settleMimetype(draft: Draft): void {
  const { format, filename, password, compression } = draft.manifest;
  if (format !== 'zip' || password) return;
  const isNamedSo = HAS_MIMETYPE.test(filename);
  const place = isNamedSo ? draft.entries.findIndex(({ name }) => name === 'mimetype') : 0;
  const entry = draft.entries[place];
  if (entry?.name !== 'mimetype') return;
  if (place > 0) draft.moveToFront(place);
  if (isNamedSo) entry.compression ??= 'store';
  if ((entry.compression ?? compression) !== 'deflate') entry.hasNoExtra = true;
}

/** Whoever extracts an entry becomes its owner, and must be able to read it or to enter it. */
function openToOwner(entry: PlanEntry): void {
  const { name, mode, kept } = entry;
  const needed = name.endsWith('/') ? 0o500 : 0o400;
  if (mode === undefined || (mode & needed) === needed) return;
  entry.mode = mode | needed;
  if (kept) kept.externalAttributes = (kept.externalAttributes | (needed << 16)) >>> 0;
}

function optionsOf({ manifest, scope, entries }: Draft, { time }: PlanRequest): PlanOptions {
  const { reproducible } = manifest;
  const newest = (): number =>
    entries.reduce((latest, { mtime = latest }) => Math.max(latest, mtime), FIRST_DOS_SECOND);
  const usualTime = time === 'newest' ? newest() : (time ?? Math.floor(Date.now() / 1000));
  return {
    filename: manifest.filename,
    format: manifest.format,
    comment: manifest.comment,
    compression: manifest.compression,
    level: manifest.level,
    bufferPerEntry: manifest.bufferPerEntry,
    zip64: manifest.zip64,
    password: manifest.password,
    encryption: manifest.encryption,
    tar: manifest.tar,
    timeZone: manifest.format === 'zip' ? manifest.timeZone : undefined,
    codec: reproducible ? 'pako' : 'zlib',
    // A setting would make the bytes depend on the machine.
    bufferLimit: reproducible ? DEFAULT_BUFFER_LIMIT : scope.limits.bufferLimit,
    time: reproducible ? FIRST_DOS_SECOND : usualTime,
  };
}

/** The offsets go into the plan, since another replica may have other rules for the zone. */
async function fixTimes(draft: Draft, { time, timeZone }: PlanOptions): Promise<void> {
  for (const entry of draft.entries) entry.mtime ??= time;
  if (timeZone === undefined) return;
  for (const entry of draft.entries) {
    if (draft.meter.isDue) await draft.meter.pause();
    draft.meter.charge(2 * PRICE.planValue);
    entry.utcOffset = utcOffsetAt(timeZone, entry.mtime ?? time);
  }
}
