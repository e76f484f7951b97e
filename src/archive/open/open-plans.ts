import { untilAborted } from '../../../lib/io/until-aborted.js';
import type { Caller } from '../../capacity/admission.js';
import type { Lease, Quota } from '../../capacity/quota.js';
import type { PlanNotes } from '../pins/notes.js';

/** Plans that nobody is using hold no more than this part of the heap's quota. */
const IDLE_SHARE = 0.5;
/** Even a plan in constant use is opened anew after so long. */
const MAX_AGE_MS = 24 * 60 * 60_000;

/** What all requests for one pinned plan share. Each door adds what else it needs. */
export interface OpenPlan {
  notes?: PlanNotes;
}

/** How long, and up to how many bytes, plans are kept that nobody is using. */
export interface Retention {
  idleMs: number;
  idleBytes: number;
}

/** `lease` pays for the plan while it is open. `signal` aborts when nobody waits for it any more. */
export type Opener = Required<Pick<Caller, 'lease' | 'signal'>>;

export type Load<Open extends OpenPlan> = (opener: Opener) => Promise<Open>;

interface Slot {
  key: string;
  opening: Promise<OpenPlan>;
  plan?: OpenPlan;
  lease: Lease;
  controller: AbortController;
  users: number;
  openedAt: number;
}

/**
 * The pinned plans that this process has open, for all doors: a link's under its key, and any other
 * under its identity. Each is loaded once, and paid for from the heap's quota.
 */
export class OpenPlans {
  readonly #heap: Quota;
  readonly #maxIdleBytes: number;
  readonly #slots = new Map<string, Slot>();
  /** Those without users, the longest unused first, with what they held when they were left. */
  readonly #idle = new Map<Slot, { bytes: number; since: number }>();
  #idleBytes = 0;
  readonly #sweeper: NodeJS.Timeout;

  constructor(heap: Quota, { idleMs, idleBytes }: Retention) {
    this.#heap = heap;
    this.#maxIdleBytes = Math.min(heap.limit * IDLE_SHARE, idleBytes);
    heap.onShortage = (bytes): void => {
      const target = this.#idleBytes - bytes;
      this.#closeWhile(() => this.#idleBytes > target);
    };
    this.#sweeper = setInterval(() => {
      this.#closeWhile((_oldest, since) => performance.now() - since > idleMs);
    }, idleMs / 4).unref();
  }

  /** How many plans are open, how many requests are using them, and the bytes that they hold. */
  usage(): { plans: number; users: number; bytes: number } {
    const usage = { plans: this.#slots.size, users: 0, bytes: 0 };
    for (const { users, lease } of this.#slots.values()) {
      usage.users += users;
      usage.bytes += lease.held;
    }
    return usage;
  }

  /** The plan under `key`, which stays open at least until the caller's lease is released. */
  async open<Open extends OpenPlan>(key: string, load: Load<Open>, caller: Caller): Promise<Open> {
    const age = Date.now() - (this.#slots.get(key)?.openedAt ?? Infinity);
    if (age > MAX_AGE_MS) this.forget(key);
    const slot = this.#slots.get(key) ?? this.#load(key, load);
    this.#wake(slot);
    slot.users++;
    try {
      return (slot.plan ?? (await untilAborted(slot.opening, caller.signal))) as Open;
    } finally {
      if (caller.lease) caller.lease.onRelease(() => this.#leave(slot));
      else this.#leave(slot);
    }
  }

  /** The next request loads the plan anew. Those that are using it go on. */
  forget(key: string): void {
    const slot = this.#slots.get(key);
    this.#slots.delete(key);
    if (slot?.users === 0) this.#close(slot);
  }

  /** Resolves when the stores have been offered all that the open plans have learned. */
  async saveNotes(): Promise<void> {
    await Promise.all([...this.#slots.values()].map(({ plan }) => plan?.notes?.save()));
  }

  async close(): Promise<void> {
    clearInterval(this.#sweeper);
    await this.saveNotes();
    this.#closeWhile(() => true);
  }

  #load(key: string, load: Load<OpenPlan>): Slot {
    const lease = this.#heap.lease();
    const controller = new AbortController();
    const opening = load({ lease, signal: controller.signal });
    const slot: Slot = { key, opening, lease, controller, users: 0, openedAt: Date.now() };
    opening.then(
      (plan) => (slot.plan = plan),
      () => this.#slots.get(key) === slot && this.forget(key),
    );
    this.#slots.set(key, slot);
    return slot;
  }

  #leave(slot: Slot): void {
    if (--slot.users > 0) return;
    if (!slot.plan || this.#slots.get(slot.key) !== slot) {
      this.#close(slot);
      return;
    }
    this.#idle.set(slot, { bytes: slot.lease.held, since: performance.now() });
    this.#idleBytes += slot.lease.held;
    // The newest stays whatever its size, or a large plan would be opened for each request.
    this.#closeWhile((oldest) => oldest !== slot && this.#idleBytes > this.#maxIdleBytes);
    this.#heap.wake();
  }

  #wake(slot: Slot): void {
    this.#idleBytes -= this.#idle.get(slot)?.bytes ?? 0;
    this.#idle.delete(slot);
  }

  #closeWhile(isDue: (oldest: Slot, idleSince: number) => boolean): void {
    for (const [oldest, { since }] of this.#idle) {
      if (!isDue(oldest, since)) return;
      this.#close(oldest);
    }
  }

  #close(slot: Slot): void {
    this.#wake(slot);
    if (this.#slots.get(slot.key) === slot) this.#slots.delete(slot.key);
    slot.controller.abort();
    slot.lease.release();
    void slot.plan?.notes?.save();
  }
}
