import { Problem } from '../base/problem.js';
import { Job, type Workplace } from './job.js';
import type { Claim, JobQueue } from './queues/queue.js';
import type { ExportRecord } from './record.js';

/** How soon a job is found that another replica has added, or whose worker has died. */
const POLL_MS = 500;
const RETRY_MS = 5000;

interface Setup extends Workplace {
  concurrency: number;
  queue: JobQueue;
  find(id: string): Promise<ExportRecord | undefined>;
}

/** Takes jobs from a queue, as many at once as this process is to run. */
export class Runner {
  readonly #setup: Setup;
  readonly #turns = new Set<Promise<void>>();
  readonly #jobs = new Set<Job>();
  readonly #timer = setInterval(() => this.wake(), POLL_MS).unref();
  #taking: Promise<void> | undefined;
  #isFailing = false;
  #isStopping = false;

  constructor(setup: Setup) {
    this.#setup = setup;
    this.wake();
  }

  get running(): number {
    return this.#turns.size;
  }

  /** Looks for jobs now. */
  wake(): void {
    this.#taking ??= this.#take().finally(() => {
      this.#taking = undefined;
    });
  }

  /** Resolves when every job has ended or is back in the queue. */
  async stop(): Promise<void> {
    clearInterval(this.#timer);
    this.#isStopping = true;
    for (const job of this.#jobs) job.handOver();
    await this.#taking;
    await Promise.all(this.#turns);
  }

  async #take(): Promise<void> {
    const { queue, concurrency, onWarning } = this.#setup;
    try {
      while (!this.#isStopping && this.running < concurrency) {
        const claim = await queue.take();
        this.#isFailing = false;
        if (!claim) return;
        const turn = this.#run(claim).finally(() => {
          this.#turns.delete(turn);
          this.wake();
        });
        this.#turns.add(turn);
      }
    } catch (error) {
      const cause = (error instanceof Problem && error.cause) || error;
      if (!this.#isFailing) onWarning('exports wait until their queue can be read', cause);
      this.#isFailing = true;
    }
  }

  async #run(claim: Claim): Promise<void> {
    try {
      const record = await this.#setup.find(claim.id);
      if (!record) return await claim.finish();
      if (this.#isStopping) return await claim.release(0);
      const job = new Job(claim, record, this.#setup);
      this.#jobs.add(job);
      await job.run().finally(() => this.#jobs.delete(job));
    } catch (error) {
      this.#setup.onWarning(`the export ${claim.id} was put off`, error);
      // If this fails too, the claim lapses, to the same effect.
      await claim.release(RETRY_MS).catch(() => {});
    }
  }
}
