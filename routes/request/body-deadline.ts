import { Problem } from '../../src/base/problem.js';

/** In bytes a second. Each byte of a body earns it the time that it would take at this rate. */
const MIN_RATE = 16 * 1024;

/** Ends the wait for a body that has stopped, or that trickles in to keep its place. */
export class BodyDeadline {
  readonly #seconds: number;
  readonly #outer: AbortSignal;
  readonly #controller = new AbortController();
  #timer: NodeJS.Timeout;
  #lastHeard = performance.now();
  /** When the time runs out that the body has earned so far. */
  #earned: number;

  /** `seconds` is the longest silence, and also the time that a body has to begin with. */
  constructor(seconds: number, outer: AbortSignal) {
    this.#seconds = seconds;
    this.#outer = outer;
    this.#earned = this.#lastHeard + seconds * 1000;
    this.#timer = setTimeout(this.#check, seconds * 1000);
    if (outer.aborted) this.#onAbort();
    outer.addEventListener('abort', this.#onAbort);
  }

  /** Aborts with the outer signal, or with `request_timeout`. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  received(bytes: number): void {
    this.#lastHeard = performance.now();
    this.#earned += (bytes / MIN_RATE) * 1000;
  }

  /** Waits for something of ours, and does not hold that time against the client. */
  async excuse(wait: Promise<void> | undefined): Promise<void> {
    const start = performance.now();
    clearTimeout(this.#timer);
    await wait;
    this.#lastHeard = performance.now();
    this.#earned += this.#lastHeard - start;
    this.#check();
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#outer.removeEventListener('abort', this.#onAbort);
  }

  readonly #onAbort = (): void => this.#controller.abort(this.#outer.reason);

  readonly #check = (): void => {
    const now = performance.now();
    const silentAt = this.#lastHeard + this.#seconds * 1000;
    const left = Math.min(silentAt, this.#earned) - now;
    if (left > 0) {
      this.#timer = setTimeout(this.#check, left);
      return;
    }
    const fault =
      silentAt <= now
        ? `the client sent nothing for ${this.#seconds} s`
        : `the body came at under ${MIN_RATE / 1024} KiB a second for over ${this.#seconds} s`;
    this.#controller.abort(new Problem('request_timeout', `${fault} (ZIPSPOUT_CLIENT_TIMEOUT)`));
  };
}
