import { quote } from '../lib/errors.js';
import { Budget } from '../lib/memory/budget.js';
import { startThreads } from '../lib/threads/jobs.js';
import { measure, measureWhole } from './archive/measure/measure.js';
import { ByteCache } from './archive/open/byte-cache.js';
import { OpenPlans, type Retention } from './archive/open/open-plans.js';
import { planUnstored, type UnstoredOptions } from './archive/open/unstored.js';
import { etagOf, identityOf, isDeflated } from './archive/pins/identity.js';
import { Notes } from './archive/pins/notes.js';
import { sourceCount } from './archive/pins/source-index.js';
import {
  type Extent,
  extentOf,
  openBytes,
  PlannedArchive,
  type Workshop,
} from './archive/planned-archive.js';
import { Problem } from './base/problem.js';
import type { Caller } from './capacity/admission.js';
import { Capacity } from './capacity/capacity.js';
import { type Destination, objectIn } from './manifest/destination.js';
import type { Manifest } from './manifest/schema.js';
import type { Plan } from './plan/plan.js';
import { makePlan, pinPlan } from './plan/planner.js';
import { inScope, type Resources } from './plan/scope.js';
import type { Warning } from './plan/warnings.js';
import type { ArchiverSettings } from './settings/settings.js';
import { type NamedStorages, openStorages } from './settings/storage-lookup.js';
import { Copies } from './sources/copies.js';
import { fileProblem } from './sources/local/local-files.js';
import { RemoteSources } from './sources/remote/remote-sources.js';
import {
  abortUpload,
  checkIsFree,
  Upload,
  type Uploaded,
  type UploadOptions,
  type UploadState,
} from './upload/upload.js';

/** The longest that a signature of version 4 lasts. */
const MAX_PRESIGNED_SECONDS = 7 * 86_400;

/** A server has its store to fall back on. */
const RETENTION: Retention = { idleMs: 60_000, idleBytes: 512 * 1024 * 1024 };

export interface ArchiverSetup {
  onSourceBytes?: (bytes: number) => void;
  onOriginRetry?: () => void;
  /** Hears of a fault that no request is waiting for. */
  onWarning?: (message: string, error: unknown) => void;
  retention?: Retention;
}

/** What may be read. */
export type SourceSettings = Pick<ArchiverSettings, 'root' | 'allowUrls' | 's3Buckets'>;

/** From a manifest to an archive. It knows no store, no environment and no server. */
export class Archiver implements Workshop {
  readonly capacity: Capacity;
  readonly resources: Resources;
  readonly openPlans: OpenPlans;
  readonly byteCache: ByteCache;
  readonly #settings: ArchiverSettings;
  readonly #storages: NamedStorages;
  readonly #setup: ArchiverSetup;
  readonly #parent: Archiver | undefined;

  constructor(settings: ArchiverSettings, setup: ArchiverSetup = {}, parent?: Archiver) {
    const { onSourceBytes: onBytes = (): void => {}, onOriginRetry: onRetry } = setup;
    const { memory = new Budget(settings.memoryLimit), spool = new Budget(settings.spoolLimit) } =
      parent?.resources ?? {};
    const timeoutMs = settings.sourceTimeout * 1000;
    this.#storages = parent ? parent.#storages : openStorages(settings, setup.onWarning ?? warn);
    const findStorage = this.#storages.find;
    const remote = new RemoteSources({ ...settings, timeoutMs, onRetry, findStorage });
    const { root, dataDir } = settings;
    const copies = parent?.resources.copies ?? new Copies(spool);
    this.resources = { root, dataDir, onBytes, remote, copies, memory, spool, limits: settings };
    this.capacity = parent?.capacity ?? new Capacity(settings);
    this.openPlans =
      parent?.openPlans ?? new OpenPlans(this.capacity.heap, setup.retention ?? RETENTION);
    this.byteCache = parent?.byteCache ?? new ByteCache(memory);
    this.#settings = settings;
    this.#setup = setup;
    this.#parent = parent;
  }

  /** An archiver that may read other sources, within the same limits. Whoever makes it closes it. */
  withSources(sources: SourceSettings): Archiver {
    return new Archiver({ ...this.#settings, ...sources }, this.#setup, this);
  }

  get remote(): RemoteSources {
    return this.resources.remote;
  }

  /** Does now what would otherwise hold up the first requests. */
  async warmUp(): Promise<void> {
    startThreads();
    await this.resources.remote.warmUp();
  }

  /** An archive to be sent once and whole. Remote files are not asked for until it is written. */
  async plan(manifest: Manifest, caller: Caller): Promise<PlannedArchive> {
    const plan = await inScope(this.resources, caller, (scope) => makePlan(manifest, scope));
    const extent = await this.layOut(plan, caller);
    return new PlannedArchive(plan, extent, this.resources, { reference: manifest.reference });
  }

  /** The contents of one folder, at the top of the archive. The manifest's entry has the filters. */
  async planFolder(path: string, manifest: Manifest, caller: Caller): Promise<PlannedArchive> {
    await inScope(this.resources, caller, async ({ sources, signal }) => {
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

  /** An archive that resumes from another request or process, though it is stored nowhere. */
  planResumable(
    manifest: Manifest,
    caller: Caller,
    options: UnstoredOptions = {},
  ): Promise<PlannedArchive> {
    // Nothing could show that a stream gives the same bytes when it is opened again.
    const hasStream = manifest.entries.some(({ content }) => typeof content === 'function');
    return hasStream ? this.plan(manifest, caller) : planUnstored(this, manifest, caller, options);
  }

  /**
   * A plan that fixes every source by its version or its CRC, measured if the manifest asks. What
   * that compresses is kept for the plan that will be opened under `key`.
   */
  pin(
    manifest: Manifest,
    caller: Caller,
    key?: string,
  ): Promise<{ plan: Plan; warnings: Warning[] }> {
    const cache = key === undefined ? undefined : this.byteCache.of(key);
    return inScope(this.resources, caller, async (scope) => {
      const pinned = await pinPlan(manifest, scope);
      const plan = await measure(pinned, manifest, { ...scope, cache });
      return { plan, warnings: pinned.warnings };
    });
  }

  /** Measures a pinned tar.gz, such as a part that was cut from another. */
  measureWhole(plan: Plan, caller: Caller): Promise<Plan> {
    return inScope(this.resources, caller, (scope) => measureWhole(plan, scope));
  }

  /** Also holds the archive to the limit on its size. */
  layOut(plan: Plan, { signal }: Caller): Promise<Extent> {
    return extentOf(plan, this.resources.limits, signal);
  }

  /** Refuses a destination that may not be written, or that is taken. */
  async checkDestination(destination: Destination, { signal }: Caller): Promise<void> {
    const target = await this.remote.target(destination);
    if (!destination.overwrite) await checkIsFree(target, signal);
  }

  /**
   * Writes an archive, or a plan from `pin`, to an object that appears whole or not at all. A
   * destination that is a folder gets the archive's filename.
   */
  async upload(
    planned: Plan | PlannedArchive,
    destination: Destination,
    options: UploadOptions,
  ): Promise<Uploaded> {
    const { filename } = planned instanceof PlannedArchive ? planned : planned.options;
    const target = await this.remote.target(objectIn(destination, filename));
    const upload = new Upload(this.resources, target, destination.overwrite ?? false, options);
    return upload.run(() =>
      planned instanceof PlannedArchive ? planned : this.#open(planned, options),
    );
  }

  /** Removes what an upload that was handed over has left in the store. */
  async abortUpload(destination: Destination, state: UploadState): Promise<void> {
    await abortUpload(await this.remote.target({ ...destination, url: state.url }), state);
  }

  /** Deletes an object if it was uploaded with this `mark`. */
  async removeUploaded(destination: Destination, mark: string): Promise<void> {
    await (await this.remote.target(destination)).remove(mark);
  }

  /** A URL at which anybody can download an uploaded object, for up to a week. */
  async presign(destination: Destination, seconds: number): Promise<string> {
    const target = await this.remote.target(destination);
    return target.presign(Math.min(Math.ceil(seconds), MAX_PRESIGNED_SECONDS));
  }

  async #open(plan: Plan, caller: Caller): Promise<PlannedArchive> {
    await caller.lease?.reserve(openBytes(plan), caller.signal);
    const extent = await this.layOut(plan, caller);
    // A plan that was stored has lost an unset password, and must still be known as the same.
    const { password: _, ...options } = plan.options;
    const { ofBytes } = await identityOf({ ...plan, options }, caller.signal);
    const tag = await etagOf(ofBytes, plan, isDeflated(plan));
    const pinning = { notes: new Notes(sourceCount(plan)), tag };
    return new PlannedArchive(plan, extent, this.resources, { pinning });
  }

  /** The bytes of buffers that all downloads hold, in memory and on disk, and those of the cache. */
  usage(): { memory: number; spool: number; cache: number } {
    const { memory, spool } = this.resources;
    return { memory: memory.used, spool: spool.used, cache: memory.cached };
  }

  async close(): Promise<void> {
    if (!this.#parent) {
      this.#storages.close?.();
      this.byteCache.close();
      this.resources.copies.close();
      await this.openPlans.close();
    }
    await this.resources.remote.close();
  }
}

function warn(message: string): void {
  process.emitWarning(message, 'ZipspoutWarning');
}
