import type { Scratch } from '../../lib/memory/scratch.js';
import { Problem } from '../base/problem.js';
import type { Lease, Quota } from './quota.js';

/** A client has stalled when bytes have waited so long for it. */
const STALLED_MS = 1000;
/** A crowd that is being refused asks often, and each look goes through all downloads. */
const LOOK_AGAIN_MS = 100;

/** The share of the downloads that are of no link, and of no archive with an ETag. */
export const NO_LINK = '';

/** What a download holds outside the heap, and on it. */
export interface HeldBytes {
  memory: number;
  heap: number;
}

interface PlaceOptions {
  shares: Shares;
  heap: Quota;
  /** What a byte of memory costs of the heap's quota. At 0, downloads pay nothing. */
  memoryRate: number;
  controller: AbortController;
}

/** One running download: its share, what it holds, and whether its client is taking bytes. */
export class Place {
  share: string;
  /** When the write that the client has yet to take began. */
  blockedSince: number | undefined;
  /** The request's. Its release ends the place. */
  readonly lease: Lease;
  readonly #memory: Lease;
  readonly #options: PlaceOptions;
  #scratch: Scratch | undefined;

  constructor(link: string | undefined, options: PlaceOptions) {
    const { shares, heap } = options;
    this.#options = options;
    this.share = link ?? NO_LINK;
    this.lease = heap.lease(this);
    this.#memory = heap.lease(this);
    shares.join(this);
    this.lease.onRelease(() => {
      this.#memory.release();
      shares.leave(this);
    });
  }

  get heapBytes(): number {
    return this.lease.held + this.#memory.held;
  }

  get spoolBytes(): number {
    return this.#scratch?.spool.size ?? 0;
  }

  /** For a download that turns out to belong with others, as the parts of one link do. */
  moveTo(share: string): void {
    const { shares, controller } = this.#options;
    if (controller.signal.aborted) return;
    shares.leave(this);
    this.share = share;
    shares.join(this);
  }

  /** Pays for the memory that the download cannot do without. Rejects with `busy`. */
  async payFor({ memory, heap }: HeldBytes): Promise<void> {
    const { memoryRate, controller } = this.#options;
    if (memoryRate === 0) return;
    const due = Math.ceil(memory * memoryRate) + heap - this.#memory.held;
    if (due > 0) await this.#memory.reserve(due, controller.signal);
  }

  /** Has the download's spool take part in the sharing. */
  useSpoolOf(scratch: Scratch): void {
    this.#scratch = scratch;
    scratch.spool.onFull = (bytes): boolean => this.#options.shares.makeSpoolRoom(this, bytes);
  }

  /** Ends the download, and gives back its memory without waiting for its work to unwind. */
  evict(): void {
    const detail = 'the client had stopped reading, and the full server needed its place';
    this.#options.controller.abort(new Problem('request_timeout', detail));
    this.lease.shrinkTo(0);
    this.#memory.release();
  }
}

interface Share {
  members: Set<Place>;
  refusedAt: number;
}

/** What a share holds of one limit, and its stalled downloads, the longest stalled last. */
interface Holding {
  amount: number;
  stalled: Place[];
}

/**
 * The running downloads, by the link or archive that they are of. Nothing is set aside for anyone,
 * so one link may fill the server. It then has to give way.
 */
export class Shares {
  readonly #shares = new Map<string, Share>();
  readonly #members = new Set<Place>();
  /** Those that have given way, until their work has unwound. */
  readonly #leaving = new Set<Place>();

  get downloads(): number {
    return this.#members.size;
  }

  join(place: Place): void {
    const share = this.#shares.get(place.share) ?? { members: new Set(), refusedAt: -Infinity };
    this.#shares.set(place.share, share);
    this.#members.add(place);
    share.members.add(place);
  }

  leave(place: Place): void {
    const share = this.#shares.get(place.share);
    this.#members.delete(place);
    this.#leaving.delete(place);
    share?.members.delete(place);
    if (share?.members.size === 0) this.#shares.delete(place.share);
  }

  /** Tells whether so many bytes of the spool are about to come free. */
  makeSpoolRoom({ share }: Place, bytes: number): boolean {
    const coming = [...this.#leaving].reduce((sum, place) => sum + place.spoolBytes, 0);
    return bytes <= coming || this.makeRoom(share, bytes - coming, (place) => place.spoolBytes);
  }

  /**
   * Frees `needed` of a limit for the share under `key`, or else nothing, and tells which. It ends
   * stalled downloads of whichever share holds most. A share that holds no more than the one that
   * asks, or less than an equal part, loses none.
   */
  makeRoom(key: string | undefined, needed: number, heldBy: (one: Place) => number): boolean {
    const now = performance.now();
    const own = key === undefined ? undefined : this.#shares.get(key);
    if (own && now - own.refusedAt < LOOK_AGAIN_MS) return false;
    const holdings = new Map(
      [...this.#shares.values()].map((share) => [share, holdingOf(share, heldBy, now)]),
    );
    const ownAmount = (own && holdings.get(own)?.amount) ?? 0;
    const holders = [...holdings.values()].filter(({ amount }) => amount > 0);
    const equalPart = holders.reduce((sum, { amount }) => sum + amount, 0) / holders.length;
    const givers = holders.filter(({ amount }) => amount >= equalPart);

    const losers: Place[] = [];
    for (let freed = 0; freed < needed; ) {
      const [most] = givers
        .filter(({ amount, stalled }) => amount > ownAmount && stalled.length > 0)
        .sort((a, b) => b.amount - a.amount);
      const loser = most?.stalled.pop();
      if (!most || !loser) {
        if (own) own.refusedAt = now;
        return false;
      }
      most.amount -= heldBy(loser);
      freed += heldBy(loser);
      losers.push(loser);
    }
    for (const loser of losers) {
      this.leave(loser);
      this.#leaving.add(loser);
      loser.evict();
    }
    return true;
  }
}

function holdingOf({ members }: Share, heldBy: (one: Place) => number, now: number): Holding {
  const all = [...members];
  const blockedMs = ({ blockedSince = now }: Place): number => now - blockedSince;
  return {
    amount: all.reduce((sum, one) => sum + heldBy(one), 0),
    stalled: all
      .filter((one) => blockedMs(one) >= STALLED_MS && heldBy(one) > 0)
      .sort((a, b) => blockedMs(a) - blockedMs(b)),
  };
}
