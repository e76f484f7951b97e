import { quote } from '../lib/errors.js';
import { Budget } from '../lib/memory/budget.js';
import { startThreads } from '../lib/threads/jobs.js';
import type { Archive } from './archive/archive.js';
import { measure } from './archive/measure/measure.js';
import { measureWhole } from './archive/measure/whole.js';
import { etagOf, identityOf, isDeflated } from './archive/pins/identity.js';
import { type NoteStore, Notes } from './archive/pins/notes.js';
import { RecentNotes } from './archive/pins/recent-notes.js';
import { sourceCount } from './archive/pins/source-index.js';
import { type OpenOptions, PlannedArchive } from './archive/planned-archive.js';
import { Capacity } from './capacity/capacity.js';
import type { Manifest } from './manifest/schema.js';
import type { Plan } from './plan/plan.js';
import { makePlan, type PlanRequest, pinPlan } from './plan/planner.js';
import type { Warning } from './plan/warnings.js';
import { Problem } from './problem.js';
import { type Caller, inScope, type Resources } from './scope.js';
import type { ArchiverSettings } from './settings.js';
import { fileProblem } from './sources/local/local-files.js';
import { RemoteSources } from './sources/remote/remote-sources.js';

export interface ArchiverEvents {
  onSourceBytes?: (bytes: number) => void;
  onOriginRetry?: () => void;
}

/** What may be read. */
export type SourceSettings = Pick<ArchiverSettings, 'root' | 'allowUrls' | 's3Buckets'>;

export interface ResumableOptions {
  /** Takes from a URL what differs between requests for the same file, such as its signature. */
  identify?: (url: string) => string;
  /** Opens a store for the CRCs that are learned. Without one, they stay in this process. */
  notes?: (identity: string) => NoteStore;
  /** For entries without a time, in seconds since the epoch. By default, the newest entry's. */
  time?: PlanRequest['time'];
}

/** What all archivers that come from one share. */
interface Shared {
  capacity: Capacity;
  memory: Budget;
  spool: Budget;
  recentNotes: RecentNotes;
}

/** From a manifest to an archive. It knows no store, no environment and no server. */
export class Archiver {
  readonly capacity: Capacity;
  readonly #settings: ArchiverSettings;
  readonly #events: ArchiverEvents;
  readonly #shared: Shared;
  readonly #resources: Resources;

  constructor(settings: ArchiverSettings, events: ArchiverEvents = {}, shared?: Shared) {
    this.#settings = settings;
    this.#events = events;
    this.#shared = shared ?? {
      capacity: new Capacity(settings),
      memory: new Budget(settings.memoryLimit),
      spool: new Budget(settings.spoolLimit),
      recentNotes: new RecentNotes(),
    };
    const { capacity, memory, spool } = this.#shared;
    const { onSourceBytes: onBytes = (): void => {}, onOriginRetry: onRetry } = events;
    const timeoutMs = settings.sourceTimeout * 1000;
    const remote = new RemoteSources({ ...settings, timeoutMs, onRetry });
    this.capacity = capacity;
    this.#resources = {
      ...settings,
      root: settings.root,
      onBytes,
      remote,
      memory,
      spool,
      limits: settings,
    };
  }

  /** An archiver that may read other sources, within the same limits. Whoever makes it closes it. */
  withSources(sources: SourceSettings): Archiver {
    return new Archiver({ ...this.#settings, ...sources }, this.#events, this.#shared);
  }

  get remote(): RemoteSources {
    return this.#resources.remote;
  }

  /** Does now what would otherwise hold up the first requests. */
  async warmUp(): Promise<void> {
    startThreads();
    await this.#resources.remote.warmUp();
  }

  /** An archive to be sent once and whole. Remote files are not asked for until it is written. */
  async plan(manifest: Manifest, caller: Caller): Promise<Archive> {
    const plan = await inScope(this.#resources, caller, (scope) => makePlan(manifest, scope));
    return this.open(plan, caller, { reference: manifest.reference });
  }

  /** The contents of one folder, at the top of the archive. The manifest's entry has the filters. */
  async planFolder(path: string, manifest: Manifest, caller: Caller): Promise<Archive> {
    await inScope(this.#resources, caller, async ({ sources, signal }) => {
      for await (const [found] of sources.local.find([path], signal)) {
        if (typeof found === 'string') throw fileProblem(path, found);
        if (found?.type === 'folder') return;
        throw new Problem('source_not_found', `${quote(path)} is a file, not a folder`);
      }
    });
    // The final slash has a link to the folder followed, also where links are kept.
    const entries = [{ ...manifest.entries[0], path: `${path}/`, name: '' }];
    return this.plan({ ...manifest, entries }, caller);
  }

  /** A plan that fixes every source by its version or its CRC, measured if the manifest asks. */
  pin(
    manifest: Manifest,
    caller: Caller,
    time?: PlanRequest['time'],
  ): Promise<{ plan: Plan; warnings: Warning[] }> {
    return inScope(this.#resources, caller, async (scope) => {
      const pinned = await pinPlan(manifest, scope, { time });
      const plan = await measure(pinned, manifest, scope);
      return { plan, warnings: pinned.warnings };
    });
  }

  /** Measures a pinned tar.gz, such as a part that was cut from another. */
  measureWhole(plan: Plan, caller: Caller): Promise<Plan> {
    return inScope(this.#resources, caller, (scope) => measureWhole(plan, scope));
  }

  /**
   * A pinned archive that is stored nowhere. While its sources stay the same, planning it again
   * gives the same bytes and ETag, so a download can resume from another request or process.
   */
  async planResumable(
    manifest: Manifest,
    caller: Caller,
    { identify, notes: openStore, time = 'newest' }: ResumableOptions = {},
  ): Promise<Archive> {
    // Nothing could show that a stream gives the same bytes when it is opened again.
    if (manifest.entries.some(({ content }) => typeof content === 'function')) {
      return this.plan(manifest, caller);
    }
    const { plan } = await this.pin(manifest, caller, time);
    const { ofBytes, ofNotes } = await identityOf(plan, caller.signal, identify);
    const sources = sourceCount(plan);
    const create = (): Notes => new Notes(sources, openStore?.(ofNotes));
    const notes = this.#shared.recentNotes.of(ofNotes, sources, create);
    await notes.catchUp();
    const tagOf = (hasLength: boolean): Promise<string> =>
      etagOf(ofBytes, plan, !hasLength || isDeflated(plan));
    return this.open(plan, caller, { reference: manifest.reference, pinning: { notes, tagOf } });
  }

  /** Lays a plan out. */
  open(plan: Plan, { signal }: Caller, options?: OpenOptions): Promise<PlannedArchive> {
    return PlannedArchive.of(plan, this.#resources, signal, options);
  }

  /** The bytes of buffers that all downloads hold, in memory and on disk. */
  usage(): { memory: number; spool: number } {
    return { memory: this.#shared.memory.used, spool: this.#shared.spool.used };
  }

  close(): Promise<void> {
    return this.#resources.remote.close();
  }
}
