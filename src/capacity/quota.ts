import { Problem } from '../base/problem.js';

export interface QuotaOptions {
  limit: number;
  /** What is counted, as in "the memory for manifests and plans". */
  subject: string;
  /** The problem for a single holder that wants more than the whole limit. */
  tooLarge(wanted: number): Problem;
  /** How long a request may wait for others to give something back. */
  waitMs: number;
}

/** An amount of something, such as bytes of heap, that all requests draw on through leases. */
export class Quota {
  readonly limit: number;
  /** Asked to give back so much before a request is kept waiting. A cache answers by evicting. */
  onShortage: ((amount: number) => void) | undefined;
  /** Asked next, for what is still missing, with the owner of the lease that wants it. */
  onFull: ((amount: number, asker: object | undefined) => void) | undefined;
  readonly #options: QuotaOptions;
  /** In the order of their arrival. Each tries to take what it waits for. */
  readonly #waiters = new Set<() => void>();
  #used = 0;

  constructor(options: QuotaOptions) {
    this.limit = options.limit;
    this.#options = options;
  }

  get used(): number {
    return this.#used;
  }

  get waiting(): number {
    return this.#waiters.size;
  }

  /** A lease that holds nothing yet. */
  lease(owner?: object): Lease {
    return new Lease(this, owner);
  }

  /** Runs `work` while it holds one place, for which it may wait briefly. */
  async hold<Result>(signal: AbortSignal, work: () => Promise<Result>): Promise<Result> {
    const place = this.lease();
    try {
      await place.reserve(1, signal);
      return await work();
    } finally {
      place.release();
    }
  }

  /** Counts what is there already and cannot be refused. Returns the function that gives it back. */
  count(amount: number): () => void {
    this.#used += amount;
    return () => this.give(amount);
  }

  /** @internal */
  checkFits(amount: number): void {
    if (amount > this.limit) throw this.#options.tooLarge(amount);
  }

  /** @internal Takes `amount` for a lease that has `held`, and tells whether there was room. */
  take(amount: number, held: number, asker?: object): boolean {
    this.checkFits(held + amount);
    if (this.#used + amount > this.limit) this.onShortage?.(this.#used + amount - this.limit);
    if (this.#used + amount > this.limit) this.onFull?.(this.#used + amount - this.limit, asker);
    if (this.#used + amount > this.limit) return false;
    this.#used += amount;
    return true;
  }

  /** @internal */
  give(amount: number): void {
    this.#used -= amount;
    // Later, since this may be running inside a `take` that has made a cache evict.
    if (this.#waiters.size > 0) queueMicrotask(() => this.wake());
  }

  /** Lets those who wait try again, as when a cache has got something that it could evict. */
  wake(): void {
    for (const retry of this.#waiters) retry();
  }

  /** @internal Resolves as soon as `attempt` succeeds. */
  waitFor(attempt: () => boolean, signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const leave = (error?: unknown): void => {
        clearTimeout(timer);
        signal.removeEventListener('abort', onAbort);
        this.#waiters.delete(retry);
        if (error === undefined) resolve();
        else reject(error);
      };
      const retry = (): void => {
        try {
          if (attempt()) leave();
        } catch (error) {
          leave(error);
        }
      };
      const onAbort = (): void => leave(signal.reason);
      // Clients may have stalled meanwhile, of which nobody is told.
      const timer = setTimeout(() => {
        retry();
        if (this.#waiters.has(retry)) leave(this.busy());
      }, this.#options.waitMs);
      signal.addEventListener('abort', onAbort);
      this.#waiters.add(retry);
    });
  }

  /** @internal */
  busy(): Problem {
    return new Problem('busy', `other requests are using ${this.#options.subject}; try again soon`);
  }
}

/** What one request, or one open plan, holds of a quota. Whoever makes one releases it. */
export class Lease {
  readonly #quota: Quota;
  readonly #owner: object | undefined;
  #held = 0;
  #isReleased = false;
  readonly #listeners: (() => void)[] = [];

  constructor(quota: Quota, owner?: object) {
    this.#owner = owner;
    this.#quota = quota;
  }

  get held(): number {
    return this.#held;
  }

  /** Takes `amount` more, waiting briefly for it. Rejects with `busy`, or a 413 if it can never fit. */
  async reserve(amount: number, signal: AbortSignal): Promise<void> {
    if (!this.tryGrow(amount)) await this.#quota.waitFor(() => this.tryGrow(amount), signal);
  }

  /** As `reserve`, for code that cannot wait. */
  grow(amount: number): void {
    if (!this.tryGrow(amount)) throw this.#quota.busy();
  }

  /** Takes nothing, but throws the 413 now if `amount` more could never fit. */
  checkFits(amount: number): void {
    this.#quota.checkFits(this.#held + amount);
  }

  /** Gives back all that is held beyond `amount`. */
  shrinkTo(amount: number): void {
    const surplus = this.#held - amount;
    if (surplus <= 0) return;
    this.#held = amount;
    this.#quota.give(surplus);
  }

  /** Gives back all. Work that outlives this can take nothing more. */
  release(): void {
    this.shrinkTo(0);
    this.#isReleased = true;
    for (const listener of this.#listeners.splice(0)) listener();
  }

  /** Ties something else that its holder uses to the lease's end. */
  onRelease(listener: () => void): void {
    if (this.#isReleased) listener();
    else this.#listeners.push(listener);
  }

  /** As `grow`, but tells whether there was room. */
  tryGrow(amount: number): boolean {
    if (this.#isReleased) return true;
    if (!this.#quota.take(amount, this.#held, this.#owner)) return false;
    this.#held += amount;
    return true;
  }
}
