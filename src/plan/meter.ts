import { Pace } from '../base/pace.js';
import type { Caller } from '../capacity/admission.js';

/** Planning stops to pay once it has used this many bytes that its lease does not cover. */
const MAX_UNPAID = 16 * 1024;

/**
 * Counts the time and the heap that planning uses. Each long loop of the planner has the line
 * `if (meter.isDue) await meter.pause()`, where it pays for its heap and lets other requests run.
 */
export class Meter {
  readonly #caller: Caller;
  readonly #pace: Pace;
  #unpaid = 0;
  #borrowed = 0;

  constructor(caller: Caller) {
    this.#caller = caller;
    this.#pace = new Pace(caller.signal);
  }

  get isDue(): boolean {
    return this.#unpaid > MAX_UNPAID || this.#pace.isDue;
  }

  async pause(): Promise<void> {
    const isForHeap = this.#unpaid > MAX_UNPAID;
    await this.pay();
    if (!isForHeap || this.#pace.isDue) await this.#pace.pause();
  }

  /** For what stays in the plan. */
  charge(bytes: number): void {
    this.#unpaid += bytes;
  }

  /** For what one step of planning needs, and then gives back. */
  borrow(bytes: number): void {
    this.#unpaid += bytes;
    this.#borrowed += bytes;
  }

  /** As `borrow`, where there is no chance to pause. It throws `busy` instead of waiting. */
  borrowAtOnce(bytes: number): void {
    this.#caller.lease?.grow(bytes);
    this.#borrowed += bytes;
  }

  giveBack(bytes: number = this.#borrowed): void {
    const { lease } = this.#caller;
    this.#borrowed -= bytes;
    lease?.shrinkTo(Math.max(lease.held - Math.max(bytes - this.#unpaid, 0), 0));
    this.#unpaid = Math.max(this.#unpaid - bytes, 0);
  }

  /** Waits briefly if others are using the heap. Rejects with `busy`, or a 413 if it can never fit. */
  async pay(): Promise<void> {
    const bytes = this.#unpaid;
    this.#unpaid = 0;
    await this.#caller.lease?.reserve(bytes, this.#caller.signal);
  }
}
