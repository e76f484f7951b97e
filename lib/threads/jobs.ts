import { usableCores } from './cgroup.js';
import { FairQueue } from './fair-queue.js';
import {
  type Affinity,
  InlineRunner,
  type Runner,
  type RunnerEvents,
  ThreadRunner,
  type Ticket,
  WORKER_FILE,
} from './runners.js';

/** How many jobs run at once. In a bundle, the main thread is the only one. */
export const THREADS: number = WORKER_FILE ? Math.min(usableCores(), 32) : 1;

/** A second job waits inside each thread, which then never idles until the main thread answers. */
const JOBS_PER_THREAD = 2;

/** A thread takes about 10 MiB, so on a large machine the others start only when there is work. */
const EARLY_THREADS = 4;

export type Job<Input, Output> = (
  input: Input,
  signal?: AbortSignal,
  affinity?: Affinity,
) => Promise<Output>;

const runners = new Set<Runner>();
const waiting = new FairQueue<Ticket>();
/** The modules that have jobs. */
const modules = new Set<string>();
const owners = new WeakMap<AbortSignal, AbortSignal>();
/** Jobs without a signal share one place in the fair queue, under this key. */
const ANYONE = {};

/**
 * Makes a synchronous function run on the process's worker threads. The module at `moduleUrl` must
 * export it as `name`, which is spelled out because a minifier renames functions. Jobs with one
 * signal keep their order, and take turns with those of other signals. A job whose signal aborts
 * before it starts is never run.
 */
export function onThreads<Input, Output>(
  moduleUrl: string,
  name: string,
  run: (input: Input) => Output,
): Job<Input, Output> {
  modules.add(moduleUrl);
  return (input, signal, affinity) =>
    new Promise((resolve, reject) => {
      const request = { module: moduleUrl, name, input };
      const ticket = { request, run, signal, affinity, resolve, reject };
      waiting.push(signal ? ownerOf(signal) : ANYONE, ticket);
      dispatch();
    });
}

/** Queues the jobs of `signal` with those of `whole`, so that a download's many entries share one turn. */
export function shareTurns(signal: AbortSignal, whole: AbortSignal): void {
  owners.set(signal, ownerOf(whole));
}

/** Starts the threads and loads their code, which would otherwise delay the first jobs. */
export function startThreads(): void {
  while (runners.size < Math.min(THREADS, EARLY_THREADS)) startRunner();
}

function ownerOf(signal: AbortSignal): AbortSignal {
  return owners.get(signal) ?? signal;
}

function dispatch(): void {
  while (!waiting.isEmpty) {
    const runner = leastBusy();
    if (!runner) return;
    const ticket = waiting.shift() as Ticket;
    if (ticket.signal?.aborted) ticket.reject(ticket.signal.reason);
    else send(ticket, runner);
  }
}

function send(ticket: Ticket, free: Runner): void {
  const { affinity } = ticket;
  if (affinity) affinity.runner ??= free;
  const runner = affinity?.runner ?? free;
  if (runners.has(runner)) runner.send(ticket);
  else ticket.reject(new Error('a worker thread has stopped'));
}

function leastBusy(): Runner | undefined {
  let best: Runner | undefined;
  for (const runner of runners) if (runner.load < (best?.load ?? JOBS_PER_THREAD)) best = runner;
  return best?.load !== 0 && runners.size < THREADS ? startRunner() : best;
}

const events: RunnerEvents = {
  onRoom: dispatch,
  onGone(runner) {
    runners.delete(runner);
    dispatch();
  },
};

function startRunner(): Runner {
  const runner = WORKER_FILE
    ? new ThreadRunner(WORKER_FILE, [...modules], events)
    : new InlineRunner(events);
  runners.add(runner);
  return runner;
}
