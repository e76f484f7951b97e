import { setMaxListeners } from 'node:events';

/** Tasks that run side by side. The first fault stops them all, and none outlives `run`. */
export class TaskGroup {
  readonly signal: AbortSignal;
  readonly #controller = new AbortController();
  readonly #running = new Set<Promise<void>>();

  private constructor() {
    this.signal = this.#controller.signal;
    setMaxListeners(0, this.signal);
  }

  /** Resolves when `work` and all that it has started are done. */
  static async run(outer: AbortSignal, work: (tasks: TaskGroup) => Promise<void>): Promise<void> {
    outer.throwIfAborted();
    const tasks = new TaskGroup();
    const onAbort = (): void => tasks.#controller.abort(outer.reason);
    outer.addEventListener('abort', onAbort);
    await work(tasks).catch((error: unknown) => tasks.#controller.abort(error));
    await Promise.all(tasks.#running);
    outer.removeEventListener('abort', onAbort);
    tasks.signal.throwIfAborted();
  }

  static each<Item>(
    items: Iterable<Item>,
    width: number,
    signal: AbortSignal,
    work: (item: Item, signal: AbortSignal) => Promise<unknown>,
  ): Promise<void> {
    return TaskGroup.run(signal, async (tasks) => {
      for (const item of items) {
        await tasks.waitWhile((busy) => busy >= width);
        tasks.start(work(item, tasks.signal));
      }
    });
  }

  start(task: Promise<unknown>): void {
    const ended: Promise<void> = task
      .catch((error: unknown) => this.#controller.abort(error))
      .then(() => void this.#running.delete(ended));
    this.#running.add(ended);
  }

  /** Asks again whenever a task ends, and stops waiting when none is left. */
  async waitWhile(isFull: (busy: number) => boolean): Promise<void> {
    while (this.#running.size > 0 && isFull(this.#running.size)) await Promise.race(this.#running);
    this.signal.throwIfAborted();
  }
}
