import { existsSync } from 'node:fs';
import { Worker } from 'node:worker_threads';

export interface JobRequest {
  /** The URL of a module, and the name of a function that it exports. */
  module: string;
  name: string;
  input: unknown;
}

export type JobReply = { output: unknown } | { error: Error; code: string | undefined };

/** An input or output moves the buffer in its `memory` field to the other thread, uncopied. */
export function transferList(value: unknown): ArrayBuffer[] {
  const memory = (value as { memory?: unknown } | undefined)?.memory;
  return memory instanceof ArrayBuffer ? [memory] : [];
}

/** A job that is to be run, and the promise that waits for it. */
export interface Ticket {
  request: JobRequest;
  /** The function that `request` names. */
  run(input: unknown): unknown;
  signal: AbortSignal | undefined;
  affinity?: Affinity;
  resolve(output: unknown): void;
  reject(reason: unknown): void;
}

/** Jobs that share one of these run where the first of them did, and so can share state. */
export interface Affinity {
  runner?: Runner;
}

/** A place where jobs run, one at a time and in the order they were sent. */
export interface Runner {
  /** The jobs that were sent and have not settled. */
  readonly load: number;
  send(ticket: Ticket): void;
}

export interface RunnerEvents {
  /** A job has settled. */
  onRoom(): void;
  /** The runner has stopped, and its jobs have been rejected. */
  onGone(runner: Runner): void;
}

/**
 * Undefined in a bundle. There this file and the jobs' modules have become part of someone else's
 * program, which a thread must not load, and in a CommonJS bundle no module has a URL.
 */
export const WORKER_FILE: URL | undefined = findWorkerFile(() => import.meta.url);

function findWorkerFile(getOwnUrl: () => string | undefined): URL | undefined {
  // webpack and Turbopack put in the place where this file lay at the build. What lies there now
  // may be another release, or only some of its files.
  if (!/import\.meta\.url/.test(String(getOwnUrl))) return undefined;
  const ownUrl = getOwnUrl();
  if (!ownUrl?.endsWith('/lib/threads/runners.js')) return undefined;
  const file = new URL('./worker.js', ownUrl);
  return existsSync(file) ? file : undefined;
}

/** Keeps the process alive only while it has jobs. */
export class ThreadRunner implements Runner {
  readonly #worker: Worker;
  readonly #tickets: Ticket[] = [];

  /** `modules` are loaded at once, ahead of their jobs. */
  constructor(file: URL, modules: string[], { onRoom, onGone }: RunnerEvents) {
    const worker = new Worker(file, {
      // The flags of the host program, such as loaders or --input-type, are not meant for us.
      execArgv: [],
      workerData: modules,
      // Enough for the garbage of one job. The default would add up to 36 MiB for each thread.
      resourceLimits: { maxYoungGenerationSizeMb: 12 },
    });
    worker.on('message', (reply: JobReply) => {
      const ticket = this.#tickets.shift();
      if ('output' in reply) ticket?.resolve(reply.output);
      else ticket?.reject(Object.assign(reply.error, { code: reply.code }));
      onRoom();
      if (this.load === 0) worker.unref();
    });
    const onStopped = (cause: unknown): void => {
      const error = new Error('a worker thread has stopped', { cause });
      for (const ticket of this.#tickets.splice(0)) ticket.reject(error);
      onGone(this);
    };
    worker.on('error', onStopped).on('exit', onStopped).unref();
    this.#worker = worker;
  }

  get load(): number {
    return this.#tickets.length;
  }

  send(ticket: Ticket): void {
    try {
      this.#worker.postMessage(ticket.request, transferList(ticket.request.input));
      if (this.#tickets.push(ticket) === 1) this.#worker.ref();
    } catch (error) {
      // The input cannot be copied.
      ticket.reject(error);
    }
  }
}

/** Runs jobs on the calling thread, and lets the event loop turn between them. */
export class InlineRunner implements Runner {
  load = 0;
  readonly #onRoom: () => void;

  constructor({ onRoom }: RunnerEvents) {
    this.#onRoom = onRoom;
  }

  send({ run, request, resolve, reject }: Ticket): void {
    this.load++;
    setImmediate(() => {
      try {
        resolve(run(request.input));
      } catch (error) {
        reject(error);
      }
      this.load--;
      this.#onRoom();
    });
  }
}
