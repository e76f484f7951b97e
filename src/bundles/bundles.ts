import type { Archive } from '../archive/archive.js';
import type { Archiver } from '../archiver.js';
import { Problem } from '../base/problem.js';
import type { Caller } from '../capacity/admission.js';
import type { BundleStatus, DownloadCounts, LastError } from '../client/replies.js';
import type { Manifest } from '../manifest/schema.js';
import { createBundle, type NewBundle } from './creation.js';
import { BundleOpener } from './open.js';
import { tokenOf } from './parts/stored-parts.js';
import type { BundleRecord, StoredPart } from './record.js';
import { DownloadCounter } from './status/counter.js';
import { statusOf } from './status/status.js';
import type { BundleStore, WarningListener } from './stores/store.js';
import { bundleNotFound, Token } from './token.js';

/** What a valid link leads to. */
export interface Bundle extends Archive {
  /** Present if the bundle was split. Its own archive is then empty, and not to be sent. */
  parts?: StoredPart[];
  /** Rejects where the bundle can be seen not to hold any more, at a cost that does not grow. */
  check(caller: Caller): Promise<void>;
  /** Adds one to a count of its status, without waiting for the store. */
  count(what: keyof DownloadCounts, error?: LastError): void;
}

/** Makes, opens and revokes bundles, and keeps their status. */
export class Bundles {
  readonly opener: BundleOpener;
  readonly #archiver: Archiver;
  readonly #store: BundleStore;
  readonly #counter: DownloadCounter;

  constructor(archiver: Archiver, store: BundleStore, onWarning: WarningListener) {
    this.opener = new BundleOpener(archiver, store, onWarning);
    this.#archiver = archiver;
    this.#store = store;
    this.#counter = new DownloadCounter(store, onWarning);
  }

  create(manifest: Manifest, caller: Caller): Promise<NewBundle> {
    return createBundle({ archiver: this.#archiver, store: this.#store, manifest, caller });
  }

  async open(id: string, caller: Caller): Promise<Bundle> {
    const token = parse(id);
    const { record, archive } = await this.opener.open(token, caller);
    // A part does not name its link, but all parts of one were made in the same millisecond.
    if (record.part) caller.place?.moveTo(`${record.part.of} parts of ${record.createdAt}`);
    return {
      ...archive,
      part: record.part,
      parts: record.parts,
      count: (what, error) => this.#counter.add(token, what, error),
    };
  }

  async status(id: string, caller: Caller): Promise<BundleStatus> {
    const token = parse(id);
    const { record, archive } = await this.opener.open(token, caller);
    return statusOf(token, record, archive.size, this.#counter);
  }

  /** The parts go first, so that a revocation that fails midway can be tried again. */
  async revoke(id: string, caller: Caller): Promise<Pick<BundleRecord, 'reference'>> {
    const token = parse(id);
    const { parts = [], reference } = await this.#recordToRevoke(token, caller);
    for (const part of parts) await this.#store.delete(tokenOf(part).key);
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
