import { setTimeout as sleep } from 'node:timers/promises';
import { Problem } from '../../../base/problem.js';
import { Overload, TransientFault } from '../origin-errors.js';
import type { OriginLimits } from '../pool/origin-limit.js';

/** How origins are treated, which is the same for all requests. */
export interface FetchPolicy {
  /** How long an origin that we are waiting for may be silent. */
  timeoutMs: number;
  /** The pause before the first retry. Each further one is twice as long. */
  backoffMs: number;
  /** How long a connection is kept for a consumer that takes nothing. */
  idleMs: number;
  limits: OriginLimits;
  onRetry?: (() => void) | undefined;
}

/** These three bound a run of attempts that brings no new byte. */
const MAX_FAULTS = 5;
const MAX_SILENCES = 2;
const MAX_WAIT_MS = 60_000;
/** An origin that trickles is never silent for long. Its rate is judged over several timeouts. */
const MIN_BYTES_A_SECOND = 256;
const RATE_TIMEOUTS = 4;

/** Decides whether and when one piece of work is tried again, and when an origin is given up. */
export class Retries {
  readonly #label: string;
  readonly #policy: FetchPolicy;
  readonly #signal: AbortSignal;
  #faults = 0;
  #silences = 0;
  /** Refusals by an origin that serves others meanwhile. They cost time, but no attempt. */
  #deferrals = 0;
  #waitedMs = 0;
  #rate = { bytes: 0, ms: 0 };

  constructor(label: string, policy: FetchPolicy, signal: AbortSignal) {
    this.#label = label;
    this.#policy = policy;
    this.#signal = signal;
  }

  /** Calls `work` until it succeeds or may not be tried again. */
  async run<T>(work: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await work();
      } catch (error) {
        await this.recoverFrom(error);
      }
    }
  }

  /** Progress was made, so earlier faults no longer count. */
  reset(): void {
    this.#faults = 0;
    this.#silences = 0;
    this.#deferrals = 0;
    this.#waitedMs = 0;
  }

  noteWait(ms: number): void {
    this.#rate.ms += ms;
  }

  /** Counts bytes that have arrived, and throws if a long time of waiting has brought too few. */
  noteBytes(bytes: number): void {
    const seconds = (RATE_TIMEOUTS * this.#policy.timeoutMs) / 1000;
    this.#rate.bytes += bytes;
    if (this.#rate.bytes >= MIN_BYTES_A_SECOND * seconds) this.#rate = { bytes: 0, ms: 0 };
    if (this.#rate.ms <= 1000 * seconds) return;
    const rate = `less than ${MIN_BYTES_A_SECOND} bytes a second for ${seconds} s`;
    const detail = `${this.#label} sent ${rate} (${RATE_TIMEOUTS} times ZIPSPOUT_SOURCE_TIMEOUT)`;
    throw new Problem('origin_timeout', detail);
  }

  /** Resolves when the next attempt is due, or rejects if there is to be none. */
  async recoverFrom(error: unknown): Promise<void> {
    const signal = this.#signal;
    signal.throwIfAborted();
    if (!(error instanceof TransientFault)) throw error;
    const pauseMs = this.#pauseAfter(error);
    this.#policy.onRetry?.();
    this.noteWait(this.#policy.backoffMs);
    await sleep(pauseMs, undefined, { signal }).catch(() => signal.throwIfAborted());
  }

  #pauseAfter(fault: TransientFault): number {
    const { code, message } = fault;
    const { retryAfterMs = 0, servesOthers = false } = fault instanceof Overload ? fault : {};
    if (servesOthers) this.#deferrals += 1;
    else this.#faults += 1;
    if (code === 'origin_timeout') this.#silences += 1;
    const attempts = this.#faults + this.#deferrals;
    // The jitter keeps fetches that failed together from coming back together.
    const jitter = 0.75 + Math.random() / 2;
    const backoffMs =
      this.#policy.backoffMs * 2 ** (Math.min(attempts, MAX_FAULTS - 1) - 1) * jitter;
    const pauseMs = Math.max(retryAfterMs, backoffMs);
    this.#waitedMs += servesOthers ? pauseMs : retryAfterMs;

    const hasWaitedOut = this.#waitedMs > MAX_WAIT_MS;
    if (hasWaitedOut && retryAfterMs > 0) {
      const seconds = Math.ceil(retryAfterMs / 1000);
      throw new Problem(code, `${message} and asks for ${seconds} s more; try again later`);
    }
    if (hasWaitedOut || this.#faults >= MAX_FAULTS || this.#silences >= MAX_SILENCES) {
      throw new Problem(code, `${message}; gave up after ${attempts} attempts`);
    }
    return pauseMs;
  }
}
