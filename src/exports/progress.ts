import { setTimeout as sleep } from 'node:timers/promises';
import { Problem } from '../base/problem.js';
import { Handover, type UploadState } from '../upload/upload.js';
import type { Claim } from './queues/queue.js';
import type { ExportRecord, Report } from './record.js';

const OUTAGE_PAUSE_MS = 500;

/** What a worker keeps with its job in the queue, so that another can go on from there. */
export interface Progress {
  report: Report;
  /** Workers that began to write, and never handed the job back. */
  crashes: number;
  /** The object that is being written. */
  upload?: UploadState | undefined;
  /** Once the export has ended: the rounds of cleaning up and announcing that fell short. */
  retries: number;
  isAnnounced?: boolean;
}

/** The progress that a job was saved with, or else that of a new one. */
export function progressOf(record: ExportRecord, sealed: string | undefined): Progress {
  const json = record.open(sealed);
  return json ? (JSON.parse(json) as Progress) : { report: emptyReport(), crashes: 0, retries: 0 };
}

export function emptyReport(): Report {
  return { entries: null, size: null, bytesWritten: 0, skipped: [], objects: [] };
}

/** A job's progress in the hands of the worker that has claimed it. */
export class HeldProgress {
  readonly current: Progress;
  readonly #claim: Claim;
  readonly #record: ExportRecord;
  #last = { json: '', sealed: '' };
  #saving: Promise<unknown> = Promise.resolve();

  constructor(claim: Claim, record: ExportRecord) {
    this.current = progressOf(record, claim.progress);
    this.#claim = claim;
    this.#record = record;
  }

  /** Renews the claim. Rejects with a `Handover` if that has lapsed, so that this worker stops. */
  async save(): Promise<void> {
    // One at a time, or an older state could overtake a newer one.
    const saving = this.#saving.then(() => this.#claim.save(this.#sealed()));
    this.#saving = saving.catch(() => {});
    if (!(await saving)) throw new Handover('the claim on the job has lapsed');
  }

  #sealed(): string {
    const json = JSON.stringify(this.current);
    if (json !== this.#last.json) this.#last = { json, sealed: this.#record.seal(json) };
    return this.#last.sealed;
  }
}

/** Repeats `work` for as long as the store is away, so that an outage of Redis fails no export. */
export async function outlastOutage<Result>(
  work: () => Promise<Result>,
  signal: AbortSignal,
): Promise<Result> {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof Problem && error.status === 503)) throw error;
    }
    await sleep(OUTAGE_PAUSE_MS, undefined, { signal }).catch(() => signal.throwIfAborted());
  }
}
