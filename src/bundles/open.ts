import { codecId } from '../../lib/codec/fingerprint.js';
import { etagOf } from '../archive/pins/identity.js';
import { Notes } from '../archive/pins/notes.js';
import { sourceCount } from '../archive/pins/source-index.js';
import { openBytes, PlannedArchive } from '../archive/planned-archive.js';
import type { Archiver } from '../archiver.js';
import { Problem } from '../base/problem.js';
import type { Caller } from '../capacity/admission.js';
import { places } from '../capacity/capacity.js';
import type { Lease } from '../capacity/quota.js';
import type { Plan } from '../plan/plan.js';
import { type BundleRecord, decodeRecord } from './record.js';
import { SealedNotes } from './sealed-notes.js';
import type { BundleStore, WarningListener } from './stores/store.js';
import { bundleNotFound, type Token } from './token.js';

/** A record's length is not known until it has been read, so only a few are read at once. */
const READS_AT_ONCE = 4;
const READ_WAIT_MS = 10_000;

/** A bundle's record, decoded and laid out, as all requests for it in this process share it. */
export interface OpenBundle {
  record: BundleRecord;
  archive: PlannedArchive;
  notes: Notes;
  sealedNotes: SealedNotes;
  /** It is released when the bundle is closed. */
  lease: Lease;
}

/** Finds a link's plan among the open ones, or else in the store. */
export class BundleOpener {
  readonly #archiver: Archiver;
  readonly #store: BundleStore;
  readonly #warn: WarningListener;
  readonly #reads = places(READS_AT_ONCE, 'the store of bundles', READ_WAIT_MS);

  constructor(archiver: Archiver, store: BundleStore, warn: WarningListener) {
    this.#archiver = archiver;
    this.#store = store;
    this.#warn = warn;
  }

  /** Rejects unless the link is still valid. Its files have not been checked. */
  async open(token: Token, caller: Caller): Promise<OpenBundle> {
    const { openPlans } = this.#archiver;
    let isJustRead = false;
    const load = ({
      lease,
      signal,
    }: {
      lease: Lease;
      signal: AbortSignal;
    }): Promise<OpenBundle> => {
      isJustRead = true;
      return this.#load(token, lease, signal);
    };
    const bundle = await openPlans.open(token.key, load, caller);
    // The store is asked at every request, so a link ends at once on every replica.
    if (!isJustRead) await bundle.notes.refresh();
    if (!bundle.sealedNotes.isGone) return bundle;
    openPlans.forget(token.key);
    throw bundleNotFound();
  }

  async #load(token: Token, lease: Lease, signal: AbortSignal): Promise<OpenBundle> {
    const archiver = this.#archiver;
    const { record, sealedNotes } = await this.#read(token, lease, signal);
    const { codec, createdAt, reference } = record;
    const isSameCodec = codec === undefined || codec === (await codecId(record.plan.options.codec));
    const plan = isSameCodec ? record.plan : withoutLengths(record.plan);
    await lease.reserve(openBytes(plan), signal);
    const notes = new Notes(sourceCount(plan), sealedNotes);
    await notes.refresh();

    const extent = await archiver.layOut(plan, { signal });
    const tag = await etagOf(token.key, plan, extent.size === undefined);
    // Under another codec the bytes differ, which a date could not show.
    const lastModified = createdAt === undefined || !isSameCodec ? undefined : new Date(createdAt);
    const cache = archiver.byteCache.of(token.key);
    const pinning = { notes, cache, tag, link: { lease, lastModified } };
    const archive = new PlannedArchive(plan, extent, archiver.resources, { pinning, reference });
    return { record: { ...record, plan }, archive, notes, sealedNotes, lease };
  }

  async #read(
    token: Token,
    lease: Lease,
    signal: AbortSignal,
  ): Promise<Pick<OpenBundle, 'record' | 'sealedNotes'>> {
    const stored = await this.#reads.hold(signal, async () => {
      const found = await this.#store.get(token.key);
      if (!found) throw bundleNotFound();
      // The record as it was stored, and decrypted.
      await lease.reserve(2 * found.record.length, signal);
      return found;
    });
    const bytes = token.open(stored.record);
    if (!bytes)
      throw new Problem('bundle_damaged', "the link's record is damaged; make a new link");
    const record = await decodeRecord(bytes, signal, lease);
    lease.shrinkTo(lease.held - 2 * stored.record.length);
    return { record, sealedNotes: new SealedNotes(this.#store, token, this.#warn, stored) };
  }
}

/** Another codec gives other lengths. The methods and CRCs still hold. */
function withoutLengths(plan: Plan): Plan {
  const entries = plan.entries.map((entry) =>
    entry.blocks ? { ...entry, blocks: undefined } : entry,
  );
  return { ...plan, entries, gzip: undefined };
}
