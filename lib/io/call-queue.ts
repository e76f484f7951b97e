import { ArchiveError } from '../errors.js';

/**
 * Makes the calls on an archive's writer take effect one at a time, in the order they were made.
 * Once the archive has failed, every call repeats that fault.
 */
export class CallQueue {
  readonly #signal: AbortSignal | undefined;
  readonly #onFailure: (reason: unknown) => void;
  #last: Promise<unknown> = Promise.resolve();
  #failure: { reason: unknown } | undefined;
  #interrupt: ((reason: unknown) => void) | undefined;
  #finishing: Promise<void> | undefined;
  #isFinished = false;

  /** `onFailure` is called once, to let go of what the archive holds. */
  constructor(signal: AbortSignal | undefined, onFailure: (reason: unknown) => void) {
    this.#signal = signal;
    this.#onFailure = onFailure;
  }

  get isFinished(): boolean {
    return this.#isFinished;
  }

  /** A step that throws rejects only its own call. The archive fails through `orFail` or `fail`. */
  run<Result>(step: () => Promise<Result>): Promise<Result> {
    const result = this.#last.then(() => {
      this.throwIfFailed();
      if (this.#isFinished) throw new ArchiveError('misuse', 'the archive is finished');
      return step();
    });
    this.#last = result.catch(ignore);
    return result;
  }

  /** Runs the last step, once, however often it is asked for. */
  finish(step: () => Promise<void>): Promise<void> {
    this.#finishing ??= this.run(async () => {
      await this.orFail(step());
      this.#isFinished = true;
    });
    return this.#finishing;
  }

  /** Waits for a finish that has been asked for, and fails an archive that has none. */
  async dispose(): Promise<void> {
    if (this.#finishing) await this.#finishing.catch(ignore);
    else this.fail(new ArchiveError('misuse', 'the archive was disposed of before its finish()'));
  }

  /** Awaits `work`, and fails the whole archive if that rejects. */
  orFail<Result>(work: Promise<Result>): Promise<Result> {
    return work.catch(this.#failAndThrow);
  }

  /** Like `orFail`, but an abort ends the wait at once, even if the caller's stream has stalled. */
  async interruptible(work: Promise<void>): Promise<void> {
    const signal = this.#signal;
    const onAbort = (): void => this.fail(signal?.reason);
    signal?.addEventListener('abort', onAbort);
    try {
      await new Promise<void>((resolve, reject) => {
        this.#interrupt = reject;
        this.orFail(work).then(resolve, reject);
        this.throwIfFailed();
      });
    } finally {
      signal?.removeEventListener('abort', onAbort);
    }
  }

  /** Only the first fault counts, and none once the archive is finished. */
  fail(reason: unknown): void {
    if (this.#isFinished || this.#failure) return;
    this.#failure = { reason };
    this.#onFailure(reason);
    this.#interrupt?.(reason);
  }

  throwIfFailed(): void {
    if (this.#signal?.aborted) this.fail(this.#signal.reason);
    if (this.#failure) throw this.#failure.reason;
  }

  readonly #failAndThrow = (error: unknown): never => {
    this.fail(error);
    throw this.#failure ? this.#failure.reason : error;
  };
}

function ignore(): void {}
