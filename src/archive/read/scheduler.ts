import { setMaxListeners } from 'node:events';
import { Lookahead } from '../../../lib/memory/lookahead.js';
import { READ_AHEAD } from '../../../lib/memory/policy.js';
import type { Scratch } from '../../../lib/memory/scratch.js';
import { OVER } from '../../capacity/admission.js';
import type { Scope } from '../../plan/scope.js';
import { FetchWindow } from '../../sources/fetch/parallel/window.js';

export interface Task<Result> {
  /** The bytes that it will hold while it waits for its turn, if they are known. */
  weight: number | undefined;
  start(slot: QueueSlot): Promise<Result>;
}

/** A task's place in the queue. The current task never waits for memory, so a download moves on. */
export class QueueSlot {
  isCurrent = false;
  readonly isAhead = (): boolean => !this.isCurrent;
  weight: number | undefined;
  readonly #scratch: Scratch;
  readonly #onWeighed: (weight: number) => void;
  #controller: AbortController | undefined;
  #isOver = false;
  #wake: (() => void) | undefined;

  constructor(scratch: Scratch, weight: number | undefined, onWeighed: (weight: number) => void) {
    this.#scratch = scratch;
    this.weight = weight;
    this.#onWeighed = onWeighed;
  }

  /** Aborts when the task's result has been used, or the download has ended. */
  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new AbortController();
      setMaxListeners(0, this.#controller.signal);
    }
    if (this.#isOver) this.#controller.abort(OVER);
    return this.#controller.signal;
  }

  /** For a task whose weight was not known until its source answered. */
  weigh(weight: number | undefined): void {
    if (this.weight !== undefined || weight === undefined) return;
    this.weight = weight;
    this.#onWeighed(weight);
  }

  /** Reads on only while there is room, or it is this task's turn. */
  async *paced(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      yield chunk;
      if (!this.isCurrent) await this.untilTurnOr(() => this.#mayReadAhead());
    }
  }

  /** Waits until it is this task's turn or `hasRoom`, which is asked whenever the queue moves. */
  async untilTurnOr(hasRoom: () => boolean): Promise<void> {
    while (!this.isCurrent && !hasRoom()) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
  }

  /** Begins to read `chunks` now, up to `limit` and as far as there is room. A fault waits for the reader. */
  prefetched(
    chunks: AsyncIterable<Uint8Array>,
    size?: number,
    limit = Infinity,
  ): AsyncIterable<Uint8Array> {
    if (this.isCurrent) return chunks;
    const ahead = new Lookahead(chunks, this.#scratch, size);
    const filled = ahead.fill(
      () => this.isCurrent || ahead.length >= limit || !this.#mayReadAhead(),
    );
    filled.catch(() => {});
    return (async function* (): AsyncGenerator<Uint8Array> {
      await filled;
      yield* ahead;
    })();
  }

  /** The queue has moved, so there may be room again. */
  wake(): void {
    this.#wake?.();
  }

  end(): void {
    this.#isOver = true;
    this.#controller?.abort(OVER);
  }

  /** A source too heavy for the queue would take the room of those before it. The window fetches it. */
  #mayReadAhead(): boolean {
    return (this.weight ?? 0) <= READ_AHEAD.maxBytes && this.#scratch.hasRoomAhead;
  }
}

/**
 * Runs tasks ahead of their consumer, and gives their results in order. While an origin keeps the
 * client waiting, the fetch window asks for more of them, whatever their weight.
 */
export async function* readAhead<Result>(
  tasks: Iterator<Task<Result>>,
  { scratch, signal }: Scope,
): AsyncGenerator<Result> {
  const queue: { slot: QueueSlot; result: Promise<Result> }[] = [];
  let next = tasks.next();
  let guess: number = READ_AHEAD.firstGuess;
  let isOver = false;
  const window = FetchWindow.of(scratch);

  const hasRoomFor = ({ weight = guess }: Task<Result>): boolean => {
    if (queue.length >= READ_AHEAD.maxTasks || !scratch.hasRoomAhead) return false;
    // What a connection holds cannot move to the spool, should this client stall as well.
    if (scratch.isSpent) return false;
    return (
      queue.reduce((bytes, { slot }) => bytes + (slot.weight ?? guess), weight) <=
      READ_AHEAD.maxBytes
    );
  };
  const start = (task: Task<Result>): void => {
    const slot = new QueueSlot(scratch, task.weight, onWeighed);
    slot.isCurrent = queue.length === 0;
    next = tasks.next();
    const result = task.start(slot);
    result.catch(() => {});
    queue.push({ slot, result });
  };
  const admit = (): void => {
    while (!isOver && !next.done && (queue.length === 0 || hasRoomFor(next.value)))
      start(next.value);
  };
  window.onRoom = (): void => {
    if (!isOver && !next.done && queue.length < READ_AHEAD.maxTasks) start(next.value);
  };
  const onWeighed = (weight: number): void => {
    guess = (3 * guess + Math.min(weight, READ_AHEAD.maxBytes)) / 4;
    admit();
  };
  const endAll = (): void => {
    isOver = true;
    for (const { slot } of queue) slot.end();
  };

  signal.addEventListener('abort', endAll);
  try {
    for (admit(); queue[0]; admit()) {
      const { slot, result } = queue[0];
      slot.isCurrent = true;
      for (const waiting of queue) waiting.slot.wake();
      yield await result;
      slot.end();
      queue.shift();
    }
    signal.throwIfAborted();
  } finally {
    signal.removeEventListener('abort', endAll);
    endAll();
  }
}
