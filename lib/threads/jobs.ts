import { Worker } from 'node:worker_threads';
import { usableCores } from './cores.js';
import { type JobReply, type JobRequest, transferList } from './messages.js';

export const THREADS: number = Math.min(usableCores(), 32);

/** A second job waits inside each thread, which then never idles until the main thread answers. */
const JOBS_PER_THREAD = 2;

/** A thread takes about 10 MiB, so on a large machine the others start only when there is work. */
const EARLY_THREADS = 4;

export type Job<Input, Output> = (input: Input, signal?: AbortSignal) => Promise<Output>;

interface Ticket {
  request: JobRequest;
  signal: AbortSignal | undefined;
  resolve(output: unknown): void;
  reject(reason: unknown): void;
}

interface Thread {
  worker: Worker;
  tickets: Ticket[];
}

const threads = new Set<Thread>();
const waiting = new Set<Ticket>();
/** The modules that have jobs. */
const modules = new Set<string>();

/**
 * Makes a synchronous function run on the process's worker threads. The module at `moduleUrl` must
 * export it under its own name. A job whose signal aborts before it starts is never run.
 */
export function onThreads<Input, Output>(
  moduleUrl: string,
  run: (input: Input) => Output,
): Job<Input, Output> {
  modules.add(moduleUrl);
  return (input, signal) =>
    new Promise((resolve, reject) => {
      const request = { module: moduleUrl, name: run.name, input };
      waiting.add({ request, signal, resolve, reject });
      dispatch();
    });
}

/** Starts the threads and loads their code, which would otherwise delay the first jobs. */
export function startThreads(): void {
  while (threads.size < Math.min(THREADS, EARLY_THREADS)) startThread().worker.unref();
}

function dispatch(): void {
  for (const ticket of waiting) {
    if (ticket.signal?.aborted) {
      ticket.reject(ticket.signal.reason);
    } else {
      const thread = leastBusy();
      if (!thread) return;
      send(ticket, thread);
    }
    waiting.delete(ticket);
  }
}

function send(ticket: Ticket, { worker, tickets }: Thread): void {
  try {
    worker.postMessage(ticket.request, transferList(ticket.request.input));
    if (tickets.push(ticket) === 1) worker.ref();
  } catch (error) {
    // An input that cannot be copied must not stay in the queue, where it would block all others.
    ticket.reject(error);
    if (tickets.length === 0) worker.unref();
  }
}

function leastBusy(): Thread | undefined {
  let best: Thread | undefined;
  for (const thread of threads) {
    if (thread.tickets.length < (best?.tickets.length ?? JOBS_PER_THREAD)) best = thread;
  }
  return best?.tickets.length !== 0 && threads.size < THREADS ? startThread() : best;
}

function startThread(): Thread {
  const worker = new Worker(new URL('./worker.js', import.meta.url), {
    // The flags of the host program, such as loaders or --input-type, are not meant for us.
    execArgv: [],
    workerData: [...modules],
    // Enough for the garbage of one job. The default would add up to 36 MiB for each thread.
    resourceLimits: { maxYoungGenerationSizeMb: 12 },
  });
  const thread: Thread = { worker, tickets: [] };
  threads.add(thread);

  worker.on('message', (reply: JobReply) => {
    const ticket = thread.tickets.shift();
    if ('output' in reply) ticket?.resolve(reply.output);
    else ticket?.reject(Object.assign(reply.error, { code: reply.code }));
    dispatch();
    if (thread.tickets.length === 0) worker.unref();
  });
  const onGone = (cause: unknown): void => {
    threads.delete(thread);
    const error = new Error('a worker thread has stopped', { cause });
    for (const ticket of thread.tickets.splice(0)) ticket.reject(error);
    dispatch();
  };
  worker.on('error', onGone).on('exit', onGone);
  return thread;
}
