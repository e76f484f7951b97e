/** A job as anyone may see it. */
export interface QueuedJob {
  /** Whether a worker has it. */
  isTaken: boolean;
  /** What a worker has last saved, if one ever did. */
  progress: string | undefined;
}

/** One worker's hold on a job. It lapses unless the worker saves every few seconds. */
export interface Claim extends Pick<QueuedJob, 'progress'> {
  id: string;
  /** Renews the claim. Resolves to false, and saves nothing, if it has lapsed. */
  save(progress: string): Promise<boolean>;
  /** Puts the job back, to be taken again after `delayMs`. */
  release(delayMs: number): Promise<void>;
  /** Takes the job out of the queue for good. */
  finish(): Promise<void>;
}

/**
 * Hands ids to workers, the oldest first, and keeps a text of progress with each. It knows nothing
 * of exports. A fault rejects with the problem `store_unavailable`.
 */
export interface JobQueue {
  /** The job is durable when this resolves. Does nothing if the queue has it already. */
  add(id: string): Promise<void>;
  /** Does nothing to a job that a worker has. */
  remove(id: string): Promise<void>;
  find(id: string): Promise<QueuedJob | undefined>;
  /** Counts all jobs, also those that workers have. */
  size(): Promise<number>;
  /** Does not wait for a job. */
  take(): Promise<Claim | undefined>;
  close(): Promise<void>;
}
