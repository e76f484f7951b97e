import { readdir, readFile, rm } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import { errorCode } from '../../../lib/errors.js';
import { spareTime } from '../../../lib/files/atomic-write.js';
import { unlessMissing, writeDurably } from '../../bundles/stores/file/disk.js';
import { storeFault } from '../../bundles/stores/store-fault.js';
import type { Claim, JobQueue, QueuedJob } from './queue.js';

const EXTENSION = '.job';

interface Job extends QueuedJob {
  addedAt: number;
  /** When it may be taken. */
  dueAt: number;
}

/**
 * The queue of one process, which keeps a file for each job: the time when it was added, and on the
 * next line its progress. No claim lapses, and after a restart every job is free again.
 */
export class FileQueue implements JobQueue {
  readonly #folder: string;
  #loading: Promise<Map<string, Job>> | undefined;

  constructor(dataDir: string) {
    this.#folder = resolve(dataDir, 'exports');
  }

  async add(id: string): Promise<void> {
    const jobs = await this.#jobs();
    if (jobs.has(id)) return;
    const job: Job = { addedAt: Date.now(), dueAt: Infinity, isTaken: false, progress: undefined };
    jobs.set(id, job);
    try {
      await this.#write(id, job);
      job.dueAt = 0;
    } catch (error) {
      jobs.delete(id);
      throw error;
    }
  }

  async remove(id: string): Promise<void> {
    const job = (await this.#jobs()).get(id);
    if (job && !job.isTaken) await this.#delete(id);
  }

  async find(id: string): Promise<QueuedJob | undefined> {
    const job = (await this.#jobs()).get(id);
    return job && { isTaken: job.isTaken, progress: job.progress };
  }

  async size(): Promise<number> {
    return (await this.#jobs()).size;
  }

  async take(): Promise<Claim | undefined> {
    for (const [id, job] of await this.#jobs()) {
      if (!job.isTaken && job.dueAt <= Date.now()) return this.#claim(id, job);
    }
    return undefined;
  }

  async close(): Promise<void> {}

  #claim(id: string, job: Job): Claim {
    job.isTaken = true;
    return {
      id,
      progress: job.progress,
      save: async (progress) => {
        if (progress !== job.progress) await this.#write(id, { ...job, progress });
        job.progress = progress;
        return true;
      },
      release: async (delayMs) => {
        job.isTaken = false;
        job.dueAt = Date.now() + delayMs;
      },
      finish: () => this.#delete(id),
    };
  }

  #jobs(): Promise<Map<string, Job>> {
    this.#loading ??= this.#load().catch((error: unknown) => {
      this.#loading = undefined;
      return unavailable(error);
    });
    return this.#loading;
  }

  async #load(): Promise<Map<string, Job>> {
    const jobs: [string, Job][] = [];
    for (const name of (await unlessMissing(readdir(this.#folder))) ?? []) {
      const path = join(this.#folder, name);
      if (spareTime(path) !== undefined) await rm(path, { force: true });
      if (!name.endsWith(EXTENSION)) continue;
      const [addedAt, progress] = (await readFile(path, 'utf8')).split('\n');
      const job = { addedAt: Number(addedAt), dueAt: 0, isTaken: false };
      jobs.push([basename(name, EXTENSION), { ...job, progress: progress || undefined }]);
    }
    return new Map(jobs.sort(([, one], [, other]) => one.addedAt - other.addedAt));
  }

  #write(id: string, { addedAt, progress = '' }: Job): Promise<void> {
    const content = Buffer.from(`${addedAt}\n${progress}`);
    return writeDurably(this.#path(id), [content]).catch(unavailable);
  }

  async #delete(id: string): Promise<void> {
    (await this.#jobs()).delete(id);
    await rm(this.#path(id), { force: true }).catch(unavailable);
  }

  #path(id: string): string {
    return join(this.#folder, id + EXTENSION);
  }
}

function unavailable(cause: unknown): never {
  throw storeFault(
    `The folder that keeps exports cannot be used (${errorCode(cause) ?? 'unknown fault'}). ` +
      'ZIPSPOUT_DATA_DIR must name a writable folder with free space.',
    cause,
  );
}
