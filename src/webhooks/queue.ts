import { randomUUID } from 'node:crypto';
import type { WebhookEvent } from './event.js';
import type { Message, Receiver, Refusal } from './receiver.js';

export const QUEUE_LIMITS = {
  events: 5000,
  atOnce: 8,
  /** The pause after a failed attempt doubles from the first of these to the second. */
  firstPauseMs: 1000,
  longestPauseMs: 5 * 60_000,
  lifetimeMs: 24 * 60 * 60_000,
  /** How long the last attempts may hold up a shutdown. */
  closeMs: 3000,
};

export type DeliveryOutcome = 'delivered' | 'retried' | 'dropped';

/** Hears what became of each attempt, and of each event that is given up. */
export type DeliveryListener = (outcome: DeliveryOutcome, cause?: string) => void;

/** How an event has fared before an attempt. */
export interface Tries {
  attempts: number;
  ageMs: number;
}

interface Queued extends Message {
  addedAt: number;
  attempts: number;
  /** Set while it waits for its next attempt. */
  timer?: NodeJS.Timeout;
}

/** The events that the receiver has not taken yet. They are in this process's memory alone. */
export class WebhookQueue {
  readonly #receiver: Receiver;
  readonly #listener: DeliveryListener;
  readonly #limits: typeof QUEUE_LIMITS;
  /** All events, the oldest first. */
  readonly #events = new Set<Queued>();
  readonly #due = new Set<Queued>();
  #running = 0;
  /** Set once the queue is closing. */
  #onEmpty: (() => void) | undefined;

  constructor(receiver: Receiver, listener: DeliveryListener, limits = QUEUE_LIMITS) {
    this.#receiver = receiver;
    this.#listener = listener;
    this.#limits = limits;
  }

  get size(): number {
    return this.#events.size;
  }

  /** Returns at once. In a full queue, the oldest event makes room. */
  add(event: WebhookEvent): void {
    const [oldest] = this.#events;
    if (oldest && this.size >= this.#limits.events) {
      this.#remove(oldest, 'dropped', 'the queue is full');
    }
    const id = `msg_${randomUUID()}`;
    const queued = { id, body: JSON.stringify(event), addedAt: performance.now(), attempts: 0 };
    this.#events.add(queued);
    this.#makeDue(queued);
  }

  /**
   * Makes one attempt at an event that the caller keeps, where it survives a crash. Gives the pause
   * before the next one, or undefined if there is to be none.
   */
  async offer(message: Message, tries: Tries): Promise<number | undefined> {
    const refusal = await this.#receiver.post(message);
    const pause = refusal && this.#pauseAfter(refusal, tries);
    if (refusal) this.#listener(pause === undefined ? 'dropped' : 'retried', refusal.cause);
    else this.#listener('delivered');
    return pause;
  }

  /** Gives each event a last attempt, as far as a short time allows, and drops the rest. */
  async close(): Promise<void> {
    let deadline: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.#onEmpty = resolve;
      deadline = setTimeout(resolve, this.size > 0 ? this.#limits.closeMs : 0);
      for (const queued of this.#events) if (queued.timer) this.#makeDue(queued);
    });
    clearTimeout(deadline);
    for (const queued of this.#events) this.#remove(queued, 'dropped', 'the server has stopped');
    this.#receiver.close();
  }

  #makeDue(queued: Queued): void {
    clearTimeout(queued.timer);
    queued.timer = undefined;
    this.#due.add(queued);
    if (this.#running < this.#limits.atOnce) void this.#work();
  }

  async #work(): Promise<void> {
    this.#running++;
    for (const queued of this.#due) {
      this.#due.delete(queued);
      await this.#attempt(queued);
    }
    this.#running--;
  }

  async #attempt(queued: Queued): Promise<void> {
    const refusal = await this.#receiver.post(queued);
    if (!this.#events.has(queued)) return;
    if (!refusal) return this.#remove(queued, 'delivered');
    const tries = { attempts: queued.attempts++, ageMs: performance.now() - queued.addedAt };
    const pause = this.#onEmpty ? undefined : this.#pauseAfter(refusal, tries);
    if (pause === undefined) return this.#remove(queued, 'dropped', refusal.cause);
    queued.timer = setTimeout(() => this.#makeDue(queued), pause).unref();
    this.#listener('retried', refusal.cause);
  }

  /** Undefined if that was the last attempt. */
  #pauseAfter(refusal: Refusal, { attempts, ageMs }: Tries): number | undefined {
    const { firstPauseMs, longestPauseMs, lifetimeMs } = this.#limits;
    if (refusal.isFinal || ageMs > lifetimeMs) return undefined;
    const backoff = Math.min(firstPauseMs * 2 ** attempts, longestPauseMs);
    const asked = Math.min(refusal.retryAfterMs ?? 0, longestPauseMs);
    // Events that failed together should not all return together.
    return Math.ceil(Math.max(backoff * (1 - Math.random() / 4), asked));
  }

  #remove(queued: Queued, outcome: DeliveryOutcome, cause?: string): void {
    clearTimeout(queued.timer);
    this.#events.delete(queued);
    this.#due.delete(queued);
    this.#listener(outcome, cause);
    if (this.size === 0) this.#onEmpty?.();
  }
}
