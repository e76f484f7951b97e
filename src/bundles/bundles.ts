import type { Archive } from '../archive/archive.js';
import type { Archiver } from '../archiver.js';
import { Problem } from '../base/problem.js';
import type { Caller } from '../capacity/admission.js';
import type { BundleStatus } from '../client/replies.js';
import type { Manifest } from '../manifest/schema.js';
import { Contents, type ContentsSetup } from './contents/contents.js';
import { CutOpener } from './contents/cuts.js';
import { createBundle, type NewBundle } from './creation.js';
import { cutOff } from './cut-off.js';
import { BundleOpener } from './open.js';
import { tokenOf } from './parts/stored-parts.js';
import type { BundleRecord, StoredPart } from './record.js';
import { DownloadCounter } from './status/counter.js';
import { isUsedUp, Meter } from './status/meter.js';
import { statusOf } from './status/status.js';
import type { BundleStore, WarningListener } from './stores/store.js';
import { bundleNotFound, Token } from './token.js';

/** What a valid link leads to. */
export interface Bundle extends Archive {
  /** Present if the bundle was split. Its own archive is then empty, and not to be sent. */
  parts?: StoredPart[];
  /** Rejects where the bundle can be seen not to hold any more, at a cost that does not grow. */
  check(caller: Caller): Promise<void>;
  /** What is in it, for the request that has opened it. */
  contents(): Contents;
  /** Counts what is sent to that request. */
  meter: Meter;
}

/** Makes, opens and revokes bundles, and keeps their status. */
export class Bundles {
  readonly opener: BundleOpener;
  readonly #archiver: Archiver;
  readonly #store: BundleStore;
  readonly #counter: DownloadCounter;
  readonly #contents: ContentsSetup;

  constructor(archiver: Archiver, store: BundleStore, onWarning: WarningListener) {
    this.opener = new BundleOpener(archiver, store, onWarning);
    const { openPlans, capacity } = archiver;
    const cuts = new CutOpener(archiver);
    const hasEnded: ContentsSetup['hasEnded'] = async (part, downloadLimit) => {
      const stored = await store.getCounts(tokenOf(part).key);
      return !stored || isUsedUp(stored, { downloadLimit, size: part.size });
    };
    this.#contents = { opener: this.opener, cuts, openPlans, heap: capacity.heap, hasEnded };
    this.#archiver = archiver;
    this.#store = store;
    this.#counter = new DownloadCounter(store, onWarning);
  }

  create(manifest: Manifest, caller: Caller): Promise<NewBundle> {
    return createBundle({ archiver: this.#archiver, store: this.#store, manifest, caller });
  }

  async open(id: string | Token, caller: Caller): Promise<Bundle> {
    const token = id instanceof Token ? id : parse(id);
    const open = await this.opener.open(token, caller);
    const { record, archive } = open;
    // A part does not name its link, but a link and all its parts were made in the same millisecond.
    const partCount = record.part?.of ?? record.parts?.length;
    if (partCount) caller.place?.moveTo(`${partCount} parts of ${record.createdAt}`);
    return {
      ...archive,
      part: record.part,
      parts: record.parts,
      contents: () => new Contents(this.#contents, token, open, caller),
      meter: new Meter(this.#store, this.#counter, { token, record, size: archive.size }),
    };
  }

  async status(id: string, caller: Caller): Promise<BundleStatus> {
    const token = parse(id);
    const { record, archive } = await this.opener.open(token, caller);
    return statusOf(token, record, archive.size, this.#counter);
  }

  /**
   * The parts go first, so that a revocation that fails midway can be tried again. `now` also ends
   * running downloads, even those of a link that is gone already.
   */
  async revoke(id: string, caller: Caller, now = false): Promise<Pick<BundleRecord, 'reference'>> {
    const token = parse(id);
    if (now) await cutOff(this.#store, token.key);
    const { parts = [], reference } = await this.#recordToRevoke(token, caller);
    for (const { key } of parts.map(tokenOf)) {
      if (now) await cutOff(this.#store, key);
      await this.#store.delete(key);
    }
    if (!(await this.#store.delete(token.key))) throw bundleNotFound();
    return { reference };
  }

  /** To be awaited while the store is still open. */
  close(): Promise<void> {
    return this.#counter.save();
  }

  /** A bundle that is damaged, or too large to be opened here, can still be revoked. */
  async #recordToRevoke(token: Token, caller: Caller): Promise<Partial<BundleRecord>> {
    try {
      return (await this.opener.open(token, caller)).record;
    } catch (error) {
      const isForGood =
        error instanceof Problem && (error.code === 'bundle_damaged' || error.status === 413);
      if (isForGood) return {};
      throw error;
    }
  }
}

function parse(id: string): Token {
  const token = Token.parse(id);
  if (token) return token;
  throw bundleNotFound();
}
