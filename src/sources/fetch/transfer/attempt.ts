import type { Problem } from '../../../base/problem.js';
import {
  connectionFault,
  Forbidden,
  Overload,
  requestFault,
  TransientFault,
} from '../origin-errors.js';
import type { Body } from '../pool/body.js';
import type { Eviction, OriginLimit, Requester } from '../pool/origin-limit.js';
import type { Exchange } from '../transport.js';
import type { FetchPolicy, Retries } from './retries.js';

/** On whose behalf something is fetched. */
export interface FetchContext {
  signal: AbortSignal;
  traceparent?: string | undefined;
  /** Whether it is read ahead, so that no client is waiting for it yet. */
  isAhead?: (() => boolean) | undefined;
  /** The same for all attempts of one download. */
  download?: object;
  /** Asked to give up the connection for a client that waits. Tells whether it will. */
  evict?: (kind: Eviction) => boolean;
  /** Hears how long the origin keeps us waiting, and what it sends. */
  retries?: Retries;
}

/**
 * One request and its body, with its place in the origin's limit. It ends on the caller's signal,
 * or when the origin is silent for too long while `send`, `read` or `fill` is waiting. Time between
 * those calls does not count, and neither does the wait for a place.
 */
export class Attempt implements Exchange, Requester {
  readonly forbiddenAmong: number | undefined;
  /** The limit of the origin that was asked last, which is the one that sends the body. */
  limit: OriginLimit | undefined;
  readonly #label: string;
  readonly #policy: FetchPolicy;
  readonly #context: FetchContext;
  #admit: (() => void) | undefined;
  #timer: NodeJS.Timeout | undefined;
  #waitingSince = 0;
  #wake: (() => void) | undefined;
  #body: Body | undefined;
  #hasAnswered = false;
  #isClosed = false;
  #failure: { error: unknown } | undefined;

  constructor(label: string, policy: FetchPolicy, context: FetchContext, forbiddenAmong?: number) {
    context.signal.throwIfAborted();
    this.forbiddenAmong = forbiddenAmong;
    this.#label = label;
    this.#policy = policy;
    this.#context = context;
    context.signal.addEventListener('abort', this.#onAbort);
  }

  /** For a request whose whole result `work` gives. */
  static async run<T>(
    label: string,
    policy: FetchPolicy,
    context: FetchContext,
    work: (exchange: Exchange) => Promise<T>,
  ): Promise<T> {
    const attempt = new Attempt(label, policy, context);
    return attempt.send(work).finally(() => attempt.close());
  }

  get traceparent(): string | undefined {
    return this.#context.traceparent;
  }

  get download(): object | undefined {
    return this.#context.download;
  }

  enter(origin: string): Promise<void> | undefined {
    if (this.#isClosed) throw this.#failure?.error;
    this.limit?.leave(this);
    this.limit = this.#policy.limits.of(origin);
    if (this.limit.enter(this)) return undefined;
    return new Promise((resolve) => {
      this.#admit = resolve;
    });
  }

  own(body: Body): void {
    this.#body = body;
    if (this.#isClosed) body.destroy();
  }

  noteAlive(): void {
    if (this.#isClosed) return;
    this.#startClock();
    this.limit?.noteArrival();
  }

  isAhead(): boolean {
    return this.#context.isAhead?.() ?? false;
  }

  evict(kind: Eviction): boolean {
    return this.#hasAnswered && (this.#context.evict?.(kind) ?? false);
  }

  onAdmitted(): void {
    this.#startClock();
    this.#admit?.();
    this.#admit = undefined;
  }

  /** Makes the request, and does not rely on it to notice in time that the attempt has ended. */
  async send<T>(request: (exchange: Exchange) => Promise<T>): Promise<T> {
    let result: T | undefined;
    request(this).then(
      (reply) => {
        result = reply;
        this.#hasAnswered = true;
        this.limit?.noteAccepted(this);
        this.#wake?.();
      },
      (error) => this.#onRejected(requestFault(this.#label, error)),
    );
    await this.#change();
    if (this.#failure) throw this.#failure.error;
    return result as T;
  }

  /** Begins to read the body of the reply. */
  receive(body: Body): void {
    this.own(body);
    body.onChange = (): void => {
      // The connection is free now, and whoever reads the last chunk may need another one first.
      if (body.isComplete || body.failure) this.close();
      else this.limit?.noteArrival();
      this.#wake?.();
    };
    body.onChange();
  }

  /** The next chunk of the body, or undefined at its end. */
  async read(body: Body): Promise<Uint8Array | undefined> {
    while (body.length === 0 && !body.isComplete) await this.#more(body);
    const chunk = body.take();
    if (chunk && !body.isComplete) this.#context.retries?.noteBytes(chunk.length);
    return chunk;
  }

  /** Waits until the body is complete, or more than `bytes` of it have arrived. */
  async fill(body: Body, bytes: number): Promise<void> {
    body.makeRoom(bytes + 1);
    while (body.length <= bytes && !body.isComplete) {
      const before = body.length;
      await this.#more(body);
      this.#context.retries?.noteBytes(body.length - before);
    }
  }

  fail(error: unknown): void {
    this.#failure ??= { error };
    this.close();
    this.#wake?.();
  }

  /** Frees all that is held. A connection whose body has arrived in full stays in its pool. */
  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    clearTimeout(this.#timer);
    this.#context.signal.removeEventListener('abort', this.#onAbort);
    this.#body?.destroy();
    this.limit?.leave(this);
  }

  readonly #onAbort = (): void => this.fail(this.#context.signal.reason);

  #onRejected(refusal: Problem): void {
    const limit = this.#isClosed ? undefined : this.limit;
    let fault = refusal;
    if (limit && refusal instanceof Forbidden) {
      refusal.connections = limit.crowdOf(this);
      if (limit.throttlesWith403 && refusal.connections > 1)
        fault = new Overload(fault.message, true);
    }
    if (limit && fault instanceof Overload && fault.isThrottle) {
      limit.slowDown();
      fault.servesOthers = limit.isArriving;
    }
    this.fail(fault);
  }

  #more(body: Body): Promise<void> {
    if (this.#failure) throw this.#failure.error;
    if (body.failure) throw connectionFault(this.#label, body.failure.error);
    return this.#change();
  }

  /** Waits until something arrives or goes wrong. */
  #change(): Promise<void> {
    this.#startClock();
    return new Promise((resolve) => {
      this.#wake = (): void => {
        this.#wake = undefined;
        if (!this.#admit) this.#context.retries?.noteWait(performance.now() - this.#waitingSince);
        resolve();
      };
    });
  }

  /** One timer is refreshed for all waits, as there is one for every chunk. */
  #startClock(): void {
    this.#waitingSince = performance.now();
    this.#timer =
      this.#timer?.refresh() ?? setTimeout(() => this.#onTimer(), this.#policy.timeoutMs);
  }

  #onTimer(): void {
    if (!this.#wake || this.#admit) return;
    const detail = `${this.#label} was silent for ${this.#policy.timeoutMs / 1000} s`;
    this.fail(new TransientFault('origin_timeout', `${detail} (ZIPSPOUT_SOURCE_TIMEOUT)`));
  }
}
