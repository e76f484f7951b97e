import { untilAborted } from '../../../lib/io/until-aborted.js';

/** Lets requests that need the same thing done at the same time wait for one of them to do it. */
export class SharedWork<Key> {
  /** Each settles, and never rejects, when the work on its key is over. */
  readonly #running = new Map<Key, Promise<unknown>>();

  /**
   * Calls `work` with those of `keys` that are neither done nor being worked on, and waits for the
   * others. What another request has left undone, as by leaving, is then taken over.
   */
  async run(
    keys: Key[],
    isDone: (key: Key) => boolean,
    work: (keys: Key[]) => Promise<void>,
    signal: AbortSignal,
  ): Promise<void> {
    for (let left = keys.filter((key) => !isDone(key)); left.length > 0; ) {
      const free = left.filter((key) => !this.#running.has(key));
      const others = new Set(left.flatMap((key) => this.#running.get(key) ?? []));
      left = left.filter((key) => this.#running.has(key));
      if (free.length > 0) await this.#start(free, work);
      if (others.size > 0) await untilAborted(Promise.all(others), signal);
      left = left.filter((key) => !isDone(key));
    }
  }

  #start(keys: Key[], work: (keys: Key[]) => Promise<void>): Promise<void> {
    const done = work(keys).finally(() => {
      for (const key of keys) this.#running.delete(key);
    });
    const over = done.catch(() => {});
    for (const key of keys) this.#running.set(key, over);
    return done;
  }
}

/**
 * Lets a crowd share work whose result must be newer than each request: all who come during one
 * round wait for the next, and get its outcome.
 */
export class Rounds {
  #running: Promise<void> | undefined;
  #next: Promise<void> | undefined;

  /** The round is done by the `work` of the first caller who joins it. */
  join(work: () => Promise<void>): Promise<void> {
    this.#next ??= Promise.resolve(this.#running).then(() => {
      this.#next = undefined;
      const round = work();
      this.#running = round.catch(() => {});
      return round;
    });
    return this.#next;
  }
}
