import { mapInOrder } from '../../../lib/io/ordered-window.js';
import type { DownloadCounts, LastError } from '../../client/replies.js';
import { type BundleStore, NO_DOWNLOADS, type WarningListener } from '../stores/store.js';
import { downloadsInPieces, EMPTY_TALLY, type Tally } from '../stores/tally.js';
import type { Token } from '../token.js';

/** How long a count may wait to be saved, and so how much a killed process forgets. */
const SAVE_MS = 100;
const SAVES_AT_ONCE = 8;
const MAX_DETAIL_LENGTH = 500;

interface Unsaved {
  token: Token;
  counts: DownloadCounts;
  tally: Tally;
  pieces: (Piece & { resolve(completes: boolean): void })[];
  lastError?: LastError;
}

/** A range, or a download that broke off. */
export interface Piece {
  bytes: number;
  /** Whether it delivered the archive's last byte. */
  isLast: boolean;
  /** That of the whole archive. */
  size: number;
}

/** What the store has of one bundle's downloads, from all replicas. */
export interface Counted {
  downloads: DownloadCounts;
  bytesSent: number;
  lastError: LastError | null;
  expiresAt: Date;
}

/** Counts downloads in memory, and adds them to the store in batches, so that none waits for it. */
export class DownloadCounter {
  readonly #store: BundleStore;
  readonly #warn: WarningListener;
  readonly #unsaved = new Map<string, Unsaved>();
  #timer: NodeJS.Timeout | undefined;
  #saved: Promise<void> = Promise.resolve();

  constructor(store: BundleStore, warn: WarningListener) {
    this.#store = store;
    this.#warn = warn;
  }

  add(token: Token, what: keyof DownloadCounts, error?: LastError): void {
    const unsaved = this.#unsavedOf(token);
    unsaved.counts[what]++;
    if (error) unsaved.lastError = { ...error, detail: error.detail.slice(0, MAX_DETAIL_LENGTH) };
  }

  addBytes(token: Token, sent: number, released: number): void {
    const { tally } = this.#unsavedOf(token);
    tally.sent += sent;
    tally.released += released;
  }

  /** Resolves to whether it completes a download, together with the pieces of all replicas. */
  addPiece(token: Token, piece: Piece): Promise<boolean> {
    const { tally, pieces } = this.#unsavedOf(token);
    tally.inPieces += piece.bytes;
    tally.lastPieces += Number(piece.isLast);
    return new Promise((resolve) => pieces.push({ ...piece, resolve }));
  }

  /** Resolves when the store has been given all that was counted so far. */
  save(): Promise<void> {
    this.#saved = this.#saved.then(async () => {
      clearTimeout(this.#timer);
      this.#timer = undefined;
      const batch = [...this.#unsaved.values()];
      this.#unsaved.clear();
      for await (const _ of mapInOrder(batch, SAVES_AT_ONCE, (one) => this.#saveOne(one)));
    });
    return this.#saved;
  }

  /** Undefined if the bundle is gone. */
  async read(token: Token): Promise<Counted | undefined> {
    const stored = await this.#store.getCounts(token.key);
    if (!stored) return undefined;
    const error = stored.lastError && token.open(stored.lastError);
    const lastError = error ? (JSON.parse(error.toString()) as LastError) : null;
    return {
      downloads: stored.counts,
      bytesSent: stored.tally.sent,
      lastError,
      expiresAt: stored.expiresAt,
    };
  }

  #unsavedOf(token: Token): Unsaved {
    let unsaved = this.#unsaved.get(token.key);
    if (!unsaved) {
      unsaved = { token, counts: { ...NO_DOWNLOADS }, tally: { ...EMPTY_TALLY }, pieces: [] };
      this.#unsaved.set(token.key, unsaved);
    }
    this.#timer ??= setTimeout(() => this.save(), SAVE_MS).unref();
    return unsaved;
  }

  /** It is not tried again, since a call that seems to have failed may have been counted. */
  async #saveOne({ token, counts, tally, pieces, lastError }: Unsaved): Promise<void> {
    const sealed = lastError && token.seal(Buffer.from(JSON.stringify(lastError)));
    let completing: boolean[] = [];
    try {
      const sums = isAny(tally) ? await this.#store.addToTally(token.key, tally) : undefined;
      if (sums) completing = whichComplete(pieces, tally, sums);
      counts.completed += completing.filter(Boolean).length;
      if (isAny(counts)) await this.#store.addCounts(token.key, counts, sealed);
    } catch (error) {
      this.#warn("a bundle's downloads could not be counted", error);
    }
    for (const [index, { resolve }] of pieces.entries()) resolve(completing[index] ?? false);
  }
}

function isAny(numbers: Tally | DownloadCounts): boolean {
  return Object.values(numbers).some((number) => number > 0);
}

/** Goes through `pieces` from where the tally stood before `added` brought it to `sums`. */
function whichComplete(pieces: Piece[], added: Tally, sums: Tally): boolean[] {
  const tally = {
    inPieces: sums.inPieces - added.inPieces,
    lastPieces: sums.lastPieces - added.lastPieces,
  };
  return pieces.map(({ bytes, isLast, size }) => {
    const before = downloadsInPieces(tally, size);
    tally.inPieces += bytes;
    tally.lastPieces += Number(isLast);
    return downloadsInPieces(tally, size) > before;
  });
}
