import { Problem } from '../../../base/problem.js';

const TICK_MS = 100;
/** A limit that has fallen gains a quarter, and at least one, this often. */
const RECOVERY_MS = 1000;
/** Data counts as still arriving for this long after the last of it. */
const ARRIVING_MS = 1000;

/**
 * Whose connection makes way for a waiting client, cheapest first: one that nobody reads and that
 * can be resumed, one that is read ahead, and one that can be resumed and has had a long turn.
 * Last is one that is read ahead from a URL that may work only once. That is risked only when
 * nothing has moved for `STUCK_MS`, and only by the download that is itself waiting.
 */
const EVICTIONS = ['idle', 'ahead', 'long', 'own'] as const;
const STUCK_MS = 2000;
export type Eviction = (typeof EVICTIONS)[number];

/** Whoever wants or has a connection. */
export interface Requester {
  readonly download: object | undefined;
  /** Set if it got a 403 among so many connections, and asks again to see whether they were why. */
  readonly forbiddenAmong?: number | undefined;
  isAhead(): boolean;
  /** Gives up the connection now or soon, if it is of this kind, and tells whether it will. */
  evict(kind: Eviction): boolean;
  onAdmitted(): void;
  fail(problem: Problem): void;
}

/** One limit for each origin, which all downloads share. */
export class OriginLimits {
  readonly #most: number;
  readonly #waitMs: number;
  /** Only origins that are in use, or whose limit has yet to recover. */
  readonly #origins = new Map<string, OriginLimit>();

  /** A client is refused when no connection has come free for `waitMs`. */
  constructor(most: number, waitMs: number) {
    this.#most = most;
    this.#waitMs = waitMs;
  }

  of(origin: string): OriginLimit {
    let limit = this.#origins.get(origin);
    if (!limit) {
      limit = new OriginLimit(origin, this.#most, this.#waitMs, () => this.#origins.delete(origin));
      this.#origins.set(origin, limit);
    }
    return limit;
  }
}

/** How many connections one origin gets. It falls when the origin refuses, and recovers slowly. */
export class OriginLimit {
  limit: number;
  /** Whether the origin has shown, since the limit last recovered, that it means a 403 as a 429. */
  throttlesWith403 = false;
  readonly #origin: string;
  readonly #most: number;
  readonly #waitMs: number;
  readonly #onUnused: () => void;
  /** Each with the number of connections that there were with its own. */
  readonly #holders = new Map<Requester, number>();
  readonly #waiting = new Set<Requester>();
  /** Those that ask again after a 403, each with the time for which it has waited in its turn. */
  readonly #trials = new Map<Requester, number>();
  /** The number of connections at the last refusal, until as many have been accepted. */
  #refusedAt: number | undefined;
  #changedAt = 0;
  #admittedAt = 0;
  #arrivedAt = -Infinity;
  #timer: NodeJS.Timeout | undefined;

  constructor(origin: string, most: number, waitMs: number, onUnused: () => void) {
    this.limit = most;
    this.#origin = origin;
    this.#most = most;
    this.#waitMs = waitMs;
    this.#onUnused = onUnused;
  }

  get hasRoom(): boolean {
    return this.#holders.size < this.limit;
  }

  /** Whether the origin is serving others. */
  get isArriving(): boolean {
    return performance.now() - this.#arrivedAt < ARRIVING_MS;
  }

  /** True if there is room now. Otherwise the requester waits, and hears how that ends. */
  enter(requester: Requester): boolean {
    if (requester.forbiddenAmong && !this.throttlesWith403) this.#trials.set(requester, 0);
    if (this.hasRoom && this.#mayEnter(requester)) {
      this.#hold(requester);
      return true;
    }
    if (this.#waiting.size === 0) this.#admittedAt = performance.now();
    this.#waiting.add(requester);
    this.#keepTicking();
    return false;
  }

  /** The most connections that a holder's request is known to have been one of. */
  crowdOf(holder: Requester): number {
    return Math.max(this.#holders.get(holder) ?? 0, this.#holders.size);
  }

  leave(requester: Requester): void {
    this.#trials.delete(requester);
    if (!this.#holders.delete(requester) && !this.#waiting.delete(requester)) return;
    this.#admit();
    if (this.#holders.size === 0 && !this.#timer) this.#onUnused();
  }

  noteAccepted(requester: Requester): void {
    if ((this.#holders.get(requester) ?? 0) >= (this.#refusedAt ?? 0)) this.#refusedAt = undefined;
    this.noteArrival();
    if (!this.#trials.has(requester)) return;
    this.#trials.clear();
    this.throttlesWith403 = true;
    this.#lowerTo((requester.forbiddenAmong ?? 2) - 1);
  }

  noteArrival(): void {
    this.#arrivedAt = performance.now();
  }

  /**
   * The origin has refused a holder. Large stores do that now and then at any load, so it takes a
   * second refusal to bring the limit below what is in use.
   */
  slowDown(): void {
    const inUse = this.#holders.size;
    const isRepeated = this.#refusedAt !== undefined && inUse > 1;
    this.#refusedAt = inUse;
    this.#lowerTo(isRepeated ? inUse - 1 : Math.max(inUse, Math.ceil(this.limit / 2)));
  }

  #lowerTo(limit: number): void {
    this.limit = Math.min(this.limit, limit);
    if (!this.#timer) this.#changedAt = performance.now();
    this.#keepTicking();
  }

  /**
   * A request that asks again after a 403 does so in its turn, as the only one of its download. The
   * limit is not lowered for it, or one forbidden file would slow all downloads.
   */
  #mayEnter(requester: Requester): boolean {
    if (this.#trials.size === 0) return true;
    const isSibling = ({ download }: Requester): boolean => download === requester.download;
    const waitedMs = this.#trials.get(requester);
    if (waitedMs === undefined) {
      return ![...this.#trials.keys()].some((trial) => isSibling(trial) && !trial.isAhead());
    }
    if (requester.isAhead()) return false;
    return waitedMs >= STUCK_MS || ![...this.#holders.keys()].some(isSibling);
  }

  #hold(requester: Requester): void {
    this.#holders.set(requester, this.#holders.size + 1);
  }

  /** Those that a client waits for go first. */
  #admit(): void {
    while (this.hasRoom && this.#waiting.size > 0) {
      const waiting = [...this.#waiting].filter((requester) => this.#mayEnter(requester));
      const next = waiting.find((requester) => !requester.isAhead()) ?? waiting[0];
      if (!next) return;
      this.#waiting.delete(next);
      this.#admittedAt = performance.now();
      this.#hold(next);
      next.onAdmitted();
    }
  }

  #keepTicking(): void {
    this.#timer ??= setInterval(() => this.#tick(), TICK_MS);
    if (this.#waiting.size > 0) this.#timer.ref();
    else this.#timer.unref();
  }

  #tick(): void {
    const now = performance.now();
    if (now - this.#changedAt >= RECOVERY_MS) {
      this.limit = Math.min(this.#most, this.limit + Math.max(1, Math.floor(this.limit / 4)));
      this.#changedAt = now;
      this.throttlesWith403 &&= this.limit < this.#most;
    }
    for (const [trial, waitedMs] of this.#trials) {
      if (trial.isAhead()) continue;
      this.#trials.set(trial, waitedMs + TICK_MS);
      for (const holder of [...this.#holders.keys()]) {
        if (holder.download === trial.download) holder.evict('ahead');
      }
    }
    this.#admit();
    this.#makeWay(now);
    if (this.#waiting.size > 0 || this.limit < this.#most) {
      this.#keepTicking();
      return;
    }
    clearInterval(this.#timer);
    this.#timer = undefined;
    if (this.#holders.size === 0) this.#onUnused();
  }

  #makeWay(now: number): void {
    const urgent = [...this.#waiting].filter((requester) => !requester.isAhead());
    if (urgent.length === 0) {
      this.#admittedAt = now;
      return;
    }
    let wanted = urgent.length + this.#holders.size - this.limit;
    const isStuck = now - this.#admittedAt >= STUCK_MS;
    const stuck = new Set(isStuck ? urgent.map(({ download }) => download) : []);
    for (const kind of EVICTIONS) {
      for (const holder of [...this.#holders.keys()]) {
        if (kind === 'own' && !stuck.has(holder.download)) continue;
        if (wanted > 0 && holder.evict(kind)) wanted--;
      }
    }
    if (now - this.#admittedAt < this.#waitMs || wanted <= 0) return;
    const detail = `all ${this.limit} connections to ${this.#origin} are in use (ZIPSPOUT_ORIGIN_CONNECTIONS)`;
    for (const requester of urgent.slice(-wanted)) requester.fail(new Problem('busy', detail));
  }
}
