import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_MS = 8;

/** Keeps a long loop, whose awaits never leave the thread, from holding up other requests. */
export class Pace {
  readonly #signal: AbortSignal;
  #since = performance.now();
  #calls = 0;

  constructor(signal: AbortSignal) {
    this.#signal = signal;
  }

  /** Cheap enough to ask at every step. */
  get isDue(): boolean {
    return ++this.#calls % 16 === 0 && performance.now() - this.#since > SLICE_MS;
  }

  async pause(): Promise<void> {
    await nextTurn();
    this.#signal.throwIfAborted();
    this.#since = performance.now();
  }
}
