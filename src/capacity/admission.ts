import { EventEmitter, once } from 'node:events';
import { Problem } from '../base/problem.js';
import type { Capacity } from './capacity.js';
import type { Lease } from './quota.js';
import { NO_LINK, Place, Shares } from './shares.js';

/** However much memory there is, unless more are asked for. */
const MAX_DOWNLOADS = 1000;
/** How long aborted work gets to let go of what it holds. */
const UNWIND_SECONDS = 5;
/** What a running request holds of the heap, whatever it asks for. */
const REQUEST_BYTES = 48 * 1024;
/** The file that it is reading, and its spool. */
const REQUEST_DESCRIPTORS = 2;

/** What a door hands to the archiver along with one request. */
export interface Caller {
  /** Aborts when the client leaves, or the work is otherwise no longer wanted. */
  signal: AbortSignal;
  /** Pays for the manifest and the plan. The door releases it when its request is over. */
  lease?: Lease;
  /** Present for a download. */
  place?: Place;
  /** The request's W3C trace context, which is passed on to origins. */
  traceparent?: string;
}

/** Aborts what is left of finished work. There is one for all, since making an error is slow. */
export const OVER: Error = new Error('the work that this was for is over');

/** A piece of work that asks to be let in. */
export interface Applicant {
  /** A download takes one of the places that `maxDownloads` allows. HEADs have places of their own. */
  kind: 'download' | 'head' | 'other';
  /** What a download is counted under: the store key of its link, if it has one. */
  share?: string;
  /** Calls `abort` when the client leaves or stalls. Returns the function that stops watching. */
  watch(abort: (reason: unknown) => void): () => void;
  traceparent?: string;
}

/** The requests that are being worked on, through any door: it limits them, and drains them. */
export class Admission {
  readonly #capacity: Capacity;
  readonly #maxDownloads: number;
  /** What a byte that a download holds costs of the heap's quota. */
  readonly #memoryRate: number;
  readonly #running = new Map<AbortController, string | undefined>();
  readonly #shares = new Shares();
  readonly #events = new EventEmitter<{ idle: [] }>();
  #isDraining = false;

  /** Whoever states `maxDownloads` answers for the memory that so many take. */
  constructor(capacity: Capacity, { maxDownloads }: { maxDownloads?: number | undefined }) {
    this.#capacity = capacity;
    this.#maxDownloads = maxDownloads ?? MAX_DOWNLOADS;
    this.#memoryRate = maxDownloads === undefined ? capacity.memoryRate : 0;
    capacity.heap.onFull = (bytes, asker): void => {
      const share = asker instanceof Place ? asker.share : undefined;
      this.#shares.makeRoom(share, bytes, (place) => place.heapBytes);
    };
  }

  get requests(): number {
    return this.#running.size;
  }

  get downloads(): number {
    return this.#shares.downloads;
  }

  /** The shares that have downloads running. */
  shares(): string[] {
    return [...new Set(this.#running.values())].filter((share) => share !== undefined);
  }

  /** Ends the running downloads of one share, which reject with `reason`. */
  abortShare(share: string, reason: unknown): void {
    for (const [controller, its] of this.#running) if (its === share) controller.abort(reason);
  }

  checkNotDraining(): void {
    if (this.#isDraining) throw shuttingDown();
  }

  /**
   * Runs `work` with a lease, and a signal that aborts when the client leaves or stalls, or the
   * grace period ends. It then rejects with that reason, whatever `work` made of it.
   */
  async run<Result>(
    { kind, share, watch, traceparent }: Applicant,
    work: (caller: Caller) => Promise<Result>,
  ): Promise<Result> {
    this.checkNotDraining();
    const { heap, heads } = this.#capacity;
    const controller = new AbortController();
    const { signal } = controller;
    const place = kind === 'download' ? this.#takePlace(share, controller) : undefined;
    const lease = place?.lease ?? heap.lease();
    const unwatch = watch((reason) => controller.abort(reason));
    this.#running.set(controller, share);
    try {
      signal.throwIfAborted();
      lease.onRelease(this.#takeDescriptors(place));
      await lease.reserve(REQUEST_BYTES, signal);
      const caller = { signal, lease, place, traceparent };
      return await (kind === 'head' ? heads.hold(signal, () => work(caller)) : work(caller));
    } catch (error) {
      controller.abort(error);
      throw signal.reason;
    } finally {
      unwatch();
      lease.release();
      this.#running.delete(controller);
      if (this.#running.size === 0) this.#events.emit('idle');
    }
  }

  #takePlace(link: string | undefined, controller: AbortController): Place {
    const shares = this.#shares;
    if (shares.downloads >= this.#maxDownloads && !shares.makeRoom(link ?? NO_LINK, 1, () => 1)) {
      const detail = `all ${this.#maxDownloads} downloads that ZIPSPOUT_MAX_DOWNLOADS allows are under way; try again soon`;
      throw new Problem('busy', detail);
    }
    const { heap } = this.#capacity;
    return new Place(link, { shares, heap, memoryRate: this.#memoryRate, controller });
  }

  /** Those of a download that has to give way are taken over before they have been closed. */
  #takeDescriptors(place: Place | undefined): () => void {
    const { descriptors } = this.#capacity;
    const isFull = descriptors.used + REQUEST_DESCRIPTORS > descriptors.limit;
    if (isFull && !this.#shares.makeRoom(place?.share, 1, () => 1)) throw descriptors.busy();
    return descriptors.count(REQUEST_DESCRIPTORS);
  }

  /** Refuses new work, and waits for the rest. What outlasts `seconds` is aborted. */
  async drain(seconds: number): Promise<void> {
    this.#isDraining = true;
    if (seconds > 0 && (await this.#becomesIdle(seconds))) return;
    this.abortAll();
    await this.#becomesIdle(UNWIND_SECONDS);
  }

  /** Resets every response that has begun before it returns, so it can run as the process dies. */
  abortAll(): void {
    for (const controller of this.#running.keys()) controller.abort(shuttingDown());
  }

  async #becomesIdle(seconds: number): Promise<boolean> {
    if (this.#running.size === 0) return true;
    const signal = AbortSignal.timeout(Math.ceil(seconds * 1000));
    return once(this.#events, 'idle', { signal }).then(
      () => true,
      () => false,
    );
  }
}

function shuttingDown(): Problem {
  return new Problem('shutting_down', 'zipspout is shutting down; try again');
}
