import type { Quota } from './quota.js';

/** All lanes together have as many places as so many full ones. */
const FULL_LANES = 4;

/**
 * Places that are counted apart for each key, so that work which is stuck under one key holds up
 * none under another.
 */
export class Lanes {
  /** Of one lane. */
  readonly limit: number;
  readonly #placesOf: (limit: number) => Quota;
  readonly #all: Quota;
  readonly #lanes = new Map<string, { quota: Quota; users: number }>();
  #users = 0;

  constructor(limit: number, placesOf: (limit: number) => Quota) {
    this.limit = limit;
    this.#placesOf = placesOf;
    this.#all = placesOf(FULL_LANES * limit);
  }

  get used(): number {
    return this.#all.used;
  }

  get waiting(): number {
    return this.#users - this.used;
  }

  /** Runs `work` while it holds a place in the lane of `key`, for which it may wait. */
  async hold<Result>(
    key: string,
    signal: AbortSignal,
    work: () => Promise<Result>,
  ): Promise<Result> {
    const lane = this.#lanes.get(key) ?? { quota: this.#placesOf(this.limit), users: 0 };
    this.#lanes.set(key, lane);
    lane.users++;
    this.#users++;
    try {
      return await lane.quota.hold(signal, () => this.#all.hold(signal, work));
    } finally {
      this.#users--;
      if (--lane.users === 0) this.#lanes.delete(key);
    }
  }
}
