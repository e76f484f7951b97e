import { randomUUID } from 'node:crypto';
import type { Job, Queue, QueueOptions, Worker } from 'bullmq';
import type { Servers } from '../../bundles/stores/redis/connect.js';
import { RedisConnection } from '../../bundles/stores/redis/connection.js';
import { parseRedisUrl } from '../../settings/redis-url.js';
import type { Claim, JobQueue, QueuedJob } from './queue.js';

/** The braces put all the queue's keys into one slot of a Cluster, as BullMQ's scripts need. */
const PREFIX = 'zipspout:{queue}';
const NAME = 'exports';
/** How long a worker may stay silent before its job is given to another. */
const LOCK_MS = 30_000;
const STALLED_CHECK_MS = 1000;

interface Data {
  progress?: string;
}

interface Bull {
  queue: Queue<Data>;
  worker: Worker<Data>;
}

/**
 * The queue that replicas share, on BullMQ. Jobs are fetched and their locks renewed by hand, over
 * a `RedisConnection`. So it follows Sentinel and Cluster as links do, and during an outage a call
 * fails at once, where BullMQ's own connections would wait.
 */
export class RedisQueue implements JobQueue {
  readonly #connection: RedisConnection;
  readonly #prefix: string;
  readonly #bulls = new WeakMap<Servers, Bull>();

  constructor(url: string) {
    // BullMQ's scripts make keys of their own, which the client's `keyPrefix` would not reach.
    const keyPrefix = new URL(parseRedisUrl(url).url).searchParams.get('keyPrefix') ?? '';
    this.#prefix = `${keyPrefix}${PREFIX}`;
    // The store is on the same Redis, and warns of the same things.
    this.#connection = new RedisConnection(url.replace(/(?<=[?&])keyPrefix=[^&#]*/, ''), () => {});
  }

  async add(id: string): Promise<void> {
    const options = { jobId: id, removeOnComplete: true };
    await this.#run(({ queue }) => queue.add('export', {}, options));
  }

  async remove(id: string): Promise<void> {
    await this.#run(({ queue }) => queue.remove(id));
  }

  find(id: string): Promise<QueuedJob | undefined> {
    return this.#run(async ({ queue }) => {
      const [job, state] = await Promise.all([queue.getJob(id), queue.getJobState(id)]);
      return job && { isTaken: state === 'active', progress: job.data.progress };
    });
  }

  size(): Promise<number> {
    return this.#run(({ queue }) => queue.getJobCountByTypes('waiting', 'delayed', 'active'));
  }

  async take(): Promise<Claim | undefined> {
    const token = randomUUID();
    const job = await this.#run(async ({ worker }): Promise<Job<Data> | undefined> => {
      await worker.getBackend().moveStalledJobsToWait();
      return worker.getNextJob(token, { block: false });
    });
    return job?.id === undefined ? undefined : this.#claim(job.id, token, job.data);
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  #claim(id: string, token: string, { progress }: Data): Claim {
    // The job is fetched anew each time, since the connection may have been replaced.
    const ifHeld = (change: (job: Job<Data>) => Promise<unknown>): Promise<boolean> =>
      this.#run(async ({ queue }) => {
        const job = await queue.getJob(id);
        if (!job || !(await job.extendLock(token, LOCK_MS))) return false;
        await change(job);
        return true;
      });
    return {
      id,
      progress,
      save: (progress) => ifHeld((job) => job.updateData({ progress })),
      async release(delayMs) {
        await ifHeld((job) =>
          delayMs > 0 ? job.moveToDelayed(Date.now() + delayMs, token) : job.moveToWait(token),
        );
      },
      async finish() {
        await ifHeld((job) => job.moveToCompleted(undefined, token, false));
      },
    };
  }

  async #run<Result>(commands: (bull: Bull) => Promise<Result>): Promise<Result> {
    const bullmq = await import('bullmq');
    return this.#connection.run(this.#prefix, (_, servers) => {
      const bull = this.#bulls.get(servers) ?? openBull(bullmq, servers, this.#prefix);
      this.#bulls.set(servers, bull);
      return commands(bull);
    });
  }
}

/** Neither has a socket or a timer of its own, so they end with `servers`. */
function openBull(bullmq: typeof import('bullmq'), servers: Servers, prefix: string): Bull {
  const { Queue, Worker, createRedisBackend } = bullmq;
  // The check needs INFO, which some services withhold.
  const shared = { connection: servers.redis, prefix, skipVersionCheck: true } as QueueOptions;
  const queue = new Queue<Data>(NAME, { ...shared, streams: { events: { maxLen: 100 } } });
  // The runner counts a job's crashes itself, since it has an upload to abort when it gives up.
  const limits = { lockDuration: LOCK_MS, stalledInterval: STALLED_CHECK_MS, maxStalledCount: 1e6 };
  const worker = new Worker<Data>(NAME, null, { ...shared, ...limits }, (name, options) =>
    createRedisBackend(name, options),
  );
  // Each fault also rejects a call. Without a listener, BullMQ would print it.
  queue.on('error', () => {});
  worker.on('error', () => {});
  return { queue, worker };
}
