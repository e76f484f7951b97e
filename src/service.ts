import type { Archive } from './archive/archive.js';
import { Archiver, type ArchiverSetup } from './archiver.js';
import { Problem } from './base/problem.js';
import { type Bundle, Bundles } from './bundles/bundles.js';
import type { NewBundle } from './bundles/creation.js';
import { openStore } from './bundles/stores/open.js';
import type { BundleStore, WarningListener } from './bundles/stores/store.js';
import type { Token } from './bundles/token.js';
import type { Caller } from './capacity/admission.js';
import { checkSpool } from './capacity/spool-check.js';
import { Exports } from './exports/exports.js';
import type { Manifest } from './manifest/schema.js';
import { mayLackDigests } from './plan/checksums/lists.js';
import type { ApiSettings } from './settings/settings.js';

export interface ServiceEvents extends ArchiverSetup {
  onWarning?: WarningListener;
}

/** The archiver, and the store that keeps bundles, exports and learned CRCs for it. */
export class Service {
  readonly archiver: Archiver;
  readonly store: BundleStore;
  readonly bundles: Bundles;
  readonly exports: Exports;
  readonly onWarning: WarningListener;
  readonly #spools: boolean;

  constructor(settings: ApiSettings, events: ServiceEvents = {}) {
    const { dataDir, redisUrl } = settings;
    const { onWarning = (): void => {} } = events;
    this.archiver = new Archiver(settings, events);
    this.store = openStore({ dataDir, redisUrl, onWarning });
    this.bundles = new Bundles(this.archiver, this.store, onWarning);
    this.exports = new Exports(this.archiver, this.store, settings);
    this.onWarning = onWarning;
    this.#spools = settings.spoolLimit > 0;
  }

  warmUp(): Promise<void> {
    return this.archiver.warmUp();
  }

  planArchive(manifest: Manifest, caller: Caller): Promise<Archive> {
    return this.archiver.plan(manifest, caller);
  }

  planFolder(path: string, manifest: Manifest, caller: Caller): Promise<Archive> {
    return this.archiver.planFolder(path, manifest, caller);
  }

  /** Makes a bundle once there is a place for that, and for reading its files if it may have to. */
  createBundle(manifest: Manifest, caller: Caller): Promise<NewBundle> {
    const { creations, measurements } = this.archiver.capacity;
    const lane = originsOf(manifest);
    const create = (): Promise<NewBundle> =>
      creations.hold(lane, caller.signal, () => this.bundles.create(manifest, caller));
    const readsFiles = manifest.measure === true || mayLackDigests(manifest);
    return readsFiles ? measurements.hold(lane, caller.signal, create) : create();
  }

  openBundle(id: string | Token, caller: Caller): Promise<Bundle> {
    return this.bundles.open(id, caller);
  }

  revokeBundle(id: string, caller: Caller, now = false): Promise<{ reference?: string }> {
    return this.bundles.revoke(id, caller, now);
  }

  /** Rejects with the problem that requests would meet. */
  async checkReady(): Promise<void> {
    await this.store.check().catch((cause: unknown) => {
      throw new Problem('store_unavailable', 'the store of bundles cannot be used', { cause });
    });
    if (this.#spools) await checkSpool();
  }

  usage(): ReturnType<Archiver['usage']> {
    return this.archiver.usage();
  }

  async close(): Promise<void> {
    await this.exports.close();
    await Promise.all([this.bundles.close(), this.archiver.close()]);
    await this.store.close();
  }
}

/** The servers and buckets that a manifest names, as one key. */
function originsOf({ entries }: Manifest): string {
  const origins = new Set<string | undefined>();
  for (const { url } of entries) if (url) origins.add(/\/\/([^/?#]*)/.exec(url)?.[1]);
  return [...origins].sort().join(' ');
}
