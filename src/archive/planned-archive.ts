import { ByteOutput } from '../../lib/io/output.js';
import type { ByteSink } from '../../lib/io/sink.js';
import { CACHE } from '../../lib/memory/policy.js';
import { asProblem } from '../base/source-faults.js';
import type { Caller } from '../capacity/admission.js';
import type { Lease } from '../capacity/quota.js';
import { type HeldBytes, NO_LINK } from '../capacity/shares.js';
import { pendingLists, withLists } from '../plan/checksums/lists.js';
import { checkArchiveSize } from '../plan/limits.js';
import { type Plan, type PlanFormat, storagesOf } from '../plan/plan.js';
import { inScope, type Limits, type Resources, type Scope } from '../plan/scope.js';
import { noStorageFault } from '../sources/s3/storages.js';
import type { ByteRange } from '../sources/source.js';
import type { Archive, WriteOptions } from './archive.js';
import { FORMATS } from './formats/formats.js';
import type { ByteCache, PlanCache } from './open/byte-cache.js';
import type { OpenPlans } from './open/open-plans.js';
import { LocalPins } from './pins/local-pins.js';
import { Notes, type PlanNotes } from './pins/notes.js';
import { PinnedSources } from './pins/pinned-sources.js';
import { sourceCount } from './pins/source-index.js';
import { LAYOUT_BYTES_PER_ENTRY, Layout } from './ranges/layout.js';
import { placeInSource } from './ranges/partial-entry.js';
import { Reading } from './read/reading.js';
import { ClientSink } from './write/client-sink.js';
import { downloadBytes } from './write/download-bytes.js';
import type { Foresee } from './write/foresight.js';
import { writeContainer } from './write/write-container.js';

/** The objects around an open plan, and room for the checkpoints of its downloads. */
const OPEN_PLAN_BYTES = 32 * 1024;

/** What all archives of one archiver draw on. */
export interface Workshop {
  resources: Resources;
  openPlans: OpenPlans;
  byteCache: ByteCache;
}

/** An archive's length and the place of each entry, as far as its plan decides them. */
export interface Extent {
  layout: Layout | undefined;
  size: number | undefined;
}

/** What makes an archive of a pinned plan answer conditions and ranges. */
export interface Pinning {
  notes: PlanNotes;
  /** Absent for an archive that is written once. */
  cache?: PlanCache;
  /** The ETag's text. */
  tag: string;
  /** Present for a link. Its lease pays for what is kept about its local files. */
  link?: { lease: Lease; lastModified: Date | undefined };
  /** The signal of the request that has just pinned the plan, if one has. */
  checkedFor?: AbortSignal;
  /** False where ranges are not to be offered, though the plan has a layout. */
  resumes?: boolean;
}

export async function extentOf(plan: Plan, limits: Limits, signal: AbortSignal): Promise<Extent> {
  const { container, wrapper } = FORMATS[plan.options.format];
  const wrappedSize = wrapper?.sizeOf(plan);
  const canHaveLength = !wrapper || wrappedSize !== undefined;
  // The lines of digests that are still to be found have a known length.
  const layout = canHaveLength
    ? await Layout.of(await withLists(plan, signal, '0'), container, signal)
    : undefined;
  const size = wrappedSize ?? layout?.size;
  checkArchiveSize(size ?? 0, limits);
  return { layout, size };
}

/** What an open plan's layout and notes take of the heap. */
export function openBytes(plan: Plan): number {
  const perSource = LAYOUT_BYTES_PER_ENTRY + Float64Array.BYTES_PER_ELEMENT;
  return OPEN_PLAN_BYTES + perSource * sourceCount(plan);
}

/** A plan, and the way from it to a sink. Any number of requests may share it. */
export class PlannedArchive implements Archive {
  readonly filename: string;
  readonly format: PlanFormat;
  readonly mediaType: string;
  readonly entries: number;
  readonly size: number | undefined;
  readonly acceptsRanges: boolean;
  readonly etag: string | undefined;
  readonly lastModified: Date | undefined;
  readonly reference: string | undefined;
  readonly #plan: Plan;
  readonly #layout: Layout | undefined;
  readonly #pins: PinnedSources | undefined;
  readonly #cache: PlanCache | undefined;
  readonly #resources: Resources;
  readonly #storages: Set<string>;
  /** Whether the archive is worth keeping whole, and a look at the disk shows that it still holds. */
  readonly #isKeptWhole: boolean;
  /** The signals of the requests that have checked every local file. */
  readonly #checked = new WeakSet<AbortSignal>();
  #downloadBytes: HeldBytes | undefined;

  constructor(
    plan: Plan,
    { layout, size }: Extent,
    resources: Resources,
    { pinning, reference }: { pinning?: Pinning; reference?: string } = {},
  ) {
    // Fresh salts make every download of an encrypted archive differ.
    const isEncrypted = plan.options.password !== undefined;
    this.filename = plan.options.filename;
    this.format = plan.options.format;
    this.mediaType = FORMATS[this.format].mediaType;
    this.entries = plan.entries.length + pendingLists(plan);
    this.size = size;
    const resumes = pinning !== undefined && pinning.resumes !== false;
    this.acceptsRanges = resumes && size !== undefined && !isEncrypted;
    this.etag = pinning && `${isEncrypted ? 'W/' : ''}"${pinning.tag}"`;
    this.lastModified = pinning?.link?.lastModified;
    this.reference = reference;
    this.#plan = plan;
    this.#layout = pinning && layout;
    this.#cache = pinning?.cache;
    this.#resources = resources;
    this.#storages = storagesOf(plan);
    this.#isKeptWhole = this.acceptsRanges && (size ?? 0) <= CACHE.archiveBytes && isAllLocal(plan);
    if (!pinning) return;
    const { notes, link, checkedFor } = pinning;
    const files = link && new LocalPins(plan, notes, link.lease);
    this.#pins = new PinnedSources(plan, notes, this.acceptsRanges, files);
    if (checkedFor) this.#checked.add(checkedFor);
  }

  /** For whoever has some ranges of the archive filled by other means. */
  get insides(): { plan: Plan; layout: Layout | undefined; notes: PlanNotes | undefined } {
    return { plan: this.#plan, layout: this.#layout, notes: this.#pins?.notes };
  }

  // These are fields, so that a door can spread an archive into one of its own.

  /** Rejects where a link can be seen not to hold any more, at a cost that does not grow. */
  readonly check = async (caller: Caller): Promise<void> => {
    const { files, notes } = this.#pins ?? {};
    if (!files) return;
    if (notes?.failure) throw notes.failure;
    const isAll = await inScope(this.#resources, caller, async (scope) => {
      if (this.#storages.size > 0) await this.#holdStorages(scope);
      return files.checkFew(scope);
    });
    if (isAll) this.#checked.add(caller.signal);
  };

  readonly canResumeAt = async (offset: number, caller: Caller): Promise<boolean> => {
    const [plan, layout, pins] = [this.#plan, this.#layout, this.#pins];
    if (!pins || !layout) return false;
    const { files, notes } = pins;
    if (!files) {
      await notes.catchUp();
      return !notes.failure;
    }
    const plainOffset = FORMATS[this.format].wrapper?.plainOffsetOf(plan, offset) ?? offset;
    const place = placeInSource(plan, layout, plainOffset);
    if (!place) return true;
    return inScope(this.#resources, caller, (scope) =>
      files.canResumeAt(place.source, place.offset, scope),
    );
  };

  readonly write = async (sink: ByteSink, options: WriteOptions): Promise<{ skipped: number }> => {
    const { range, signal, place, onEntry } = options;
    const { etag = '', size = 0 } = this;
    if (place?.share === NO_LINK && etag) place.moveTo(etag);
    const isKept = this.#isKeptWhole && this.#checked.has(signal) && !this.#pins?.notes.failure;
    const cache = isKept && !onEntry ? this.#cache : undefined;
    const kept = cache?.getArchive(etag);
    if (kept) {
      await sink.write(kept.subarray(range?.start, range?.end));
      return { skipped: this.#plan.missing.length };
    }
    this.#downloadBytes ??= downloadBytes(this.#plan);
    await place?.payFor(this.#downloadBytes);
    try {
      return await inScope(this.#resources, options, async (scope) => {
        place?.useSpoolOf(scope.scratch);
        const copy = cache && !range ? scope.scratch.take(size) : undefined;
        const client = new ClientSink(sink, scope, { range, copy });
        try {
          const skipped = await this.#write(client, { ...scope, cache: this.#cache }, options);
          if (copy) cache?.putArchive(etag, copy);
          if (copy) scope.scratch.give(copy);
          return { skipped };
        } catch (error) {
          throw asProblem(error);
        } finally {
          client.close();
        }
      });
    } finally {
      void this.#pins?.notes.save();
    }
  };

  async #write(sink: ClientSink, scope: Scope, options: WriteOptions): Promise<number> {
    const { range, onEntry, onSourceAnswered } = options;
    const { scratch, signal } = scope;
    if (this.#storages.size > 0) await this.#holdStorages(scope);
    const [plan, layout] = [this.#plan, this.#layout];
    const { container, wrapper } = FORMATS[this.format];
    const output = new ByteOutput(sink, { window: range, scratch, signal });
    const reading = new Reading(plan, container, scope, {
      pins: this.#usablePins(),
      onFirstAnswer(): void {
        onSourceAnswered?.();
        if (onSourceAnswered) sink.keepAlive();
      },
    });
    // What a wrapper makes of the container's bytes cannot be told ahead.
    const onForesee = (foresee: Foresee): void => {
      sink.foresee = wrapper ? (position) => wrapper.signature.subarray(position) : foresee;
    };

    let skipped = plan.missing.length;
    const writePlain = async (to: ByteOutput, window: ByteRange | undefined): Promise<void> => {
      const part = layout && { layout, range: window ?? { start: 0, end: layout.size } };
      skipped = await writeContainer(reading, to, { part, onEntry, onForesee });
    };
    if (wrapper) await wrapper.write({ plan, scope, output, range }, writePlain);
    else await writePlain(output, range);
    return skipped;
  }

  /** A storage that was removed stops a download before its first byte, or not at all. */
  async #holdStorages({ sources }: Scope): Promise<void> {
    const held = await sources.holdStorages(this.#storages);
    for (const name of this.#storages) if (!held.has(name)) throw noStorageFault(name);
  }

  /** A failure ends a link. Any other archive only stops resuming, and trusting its CRCs. */
  #usablePins(): PinnedSources | undefined {
    const pins = this.#pins;
    if (!pins?.notes.failure) return pins;
    if (pins.files) throw pins.notes.failure;
    return new PinnedSources(this.#plan, new Notes(sourceCount(this.#plan)), false);
  }
}

function isAllLocal({ entries, archives }: Plan): boolean {
  return [...entries, ...archives].every(
    ({ location }) => !location || ['file', 'inline', 'member'].includes(location.kind),
  );
}
