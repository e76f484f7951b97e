import { setTimeout as sleep } from 'node:timers/promises';
import type { Archiver } from '../archiver.js';
import { Problem } from '../base/problem.js';
import type { WarningListener } from '../bundles/stores/store.js';
import type { Caller } from '../capacity/admission.js';
import { WriteRefused } from '../sources/s3/multipart.js';
import { Handover, type UploadState } from '../upload/upload.js';
import type { ExportCompleted, ExportFailed } from '../webhooks/event.js';
import type { WebhookQueue } from '../webhooks/queue.js';
import type { GiveWay } from './give-way.js';
import { type PlannedObject, planObjects } from './objects.js';
import { HeldProgress, outlastOutage } from './progress.js';
import type { Claim } from './queues/queue.js';
import { EXPORT_LIFETIME_MS, type ExportRecord, type Outcome } from './record.js';

/** How often a worker saves its progress, and looks whether the export was cancelled. */
const BEAT_MS = 1000;
/** An export that kills its workers must not go on to kill every replica for ever. */
const MAX_CRASHES = 5;
/** The last day of an export's lifetime is left for cleaning up, and for its webhook. */
const LAST_DAY_MS = 24 * 60 * 60_000;
const CLEAN_UP_PAUSE_MS = { first: 1000, longest: 5 * 60_000 };
const CANCELLED = new Error('the export was cancelled');

/** What a server gives its workers. */
export interface Surroundings {
  giveWay: GiveWay;
  /** Absent where no webhook is set up. */
  webhooks: Pick<WebhookQueue, 'offer'> | undefined;
  /** Hears of each export that this process has completed or failed. */
  onEnd(record: ExportRecord, outcome: Outcome, cause: unknown): void;
  onWarning: WarningListener;
}

export interface Workplace extends Surroundings {
  archiver: Archiver;
}

/**
 * One worker's turn at an export: write it, record its outcome, clean up, and send the webhook.
 * The job leaves the queue only after all four, and each can be repeated by the next worker.
 */
export class Job {
  readonly #claim: Claim;
  readonly #record: ExportRecord;
  readonly #place: Workplace;
  readonly #progress: HeldProgress;
  readonly #controller = new AbortController();

  constructor(claim: Claim, record: ExportRecord, place: Workplace) {
    this.#claim = claim;
    this.#record = record;
    this.#place = place;
    this.#progress = new HeldProgress(claim, record);
  }

  /** Stops writing, and leaves the upload to whoever takes the job next. */
  handOver(): void {
    this.#controller.abort(new Handover('this process is shutting down'));
  }

  /** Rejects if the job is to be taken again later, as when the process is short of memory. */
  async run(): Promise<void> {
    const turn = new AbortController();
    const beating = this.#beat(turn.signal);
    let pauseMs: number | undefined;
    try {
      pauseMs = await this.#wrapUp(await this.#outcome());
    } catch (error) {
      if (!(error instanceof Handover)) throw error;
      pauseMs = 0;
    } finally {
      turn.abort();
      await beating;
      await this.#progress.save().catch(() => {});
    }
    await (pauseMs === undefined ? this.#claim.finish() : this.#claim.release(pauseMs));
  }

  async #beat(signal: AbortSignal): Promise<void> {
    while (await sleep(BEAT_MS, true, { signal }).catch(() => false)) {
      try {
        await this.#progress.save();
        await this.#checkIsWanted();
      } catch (error) {
        // While the store is away, the upload goes on. Only completing it has to wait.
        if (!isPassing(error)) this.#controller.abort(error);
      }
    }
  }

  async #checkIsWanted(): Promise<void> {
    if ((await this.#record.read('verdict'))?.by === 'caller') throw CANCELLED;
    if (Date.now() - this.#record.head.createdAt > EXPORT_LIFETIME_MS - LAST_DAY_MS) {
      throw new Problem('export_abandoned', 'the export was not finished within six days');
    }
  }

  /** Undefined for an export that was cancelled. */
  async #outcome(): Promise<Outcome | undefined> {
    const known = await this.#record.read('outcome');
    if (known) return known;
    const fault = await this.#write().then(
      () => undefined,
      (error: unknown) => ({ cause: error, ...describe(error) }),
    );
    if (fault?.cause instanceof Handover || isPassing(fault?.cause)) throw fault?.cause;
    if (!(await this.#takeVerdict())) return undefined;

    const { report } = this.#progress.current;
    const outcome: Outcome = { at: Date.now(), report, error: fault?.error };
    const held = await this.#outlast(() => this.#record.write('outcome', outcome));
    if (held.at === outcome.at) this.#place.onEnd(this.#record, held, fault?.cause);
    return held;
  }

  /** From here on, the export cannot be cancelled. False if it has been. */
  async #takeVerdict(): Promise<boolean> {
    await this.#save();
    const verdict = { by: 'worker', at: Date.now() } as const;
    return (await this.#outlast(() => this.#record.write('verdict', verdict))).by === 'worker';
  }

  async #write(): Promise<void> {
    const { archiver } = this.#place;
    const progress = this.#progress.current;
    const { report } = progress;
    await this.#checkIsWanted();
    if (progress.crashes >= MAX_CRASHES) {
      const detail = `${MAX_CRASHES} workers were lost while they wrote this export; see whether they ran out of memory`;
      throw new Problem('export_abandoned', detail);
    }
    const lease = archiver.capacity.heap.lease();
    const { signal } = this.#controller;
    const caller = { signal, lease, traceparent: this.#record.head.traceparent };
    progress.crashes++;
    try {
      await this.#save();
      const { objects, ...facts } = await planObjects(this.#record, archiver, caller, () =>
        this.#save(),
      );
      Object.assign(report, facts);
      const held = lease.held;
      for (const object of objects.slice(report.objects.length)) {
        await this.#upload(object, object === objects.at(-1), caller);
        lease.shrinkTo(held);
      }
      report.size = report.bytesWritten;
    } catch (error) {
      throw signal.aborted ? signal.reason : error;
    } finally {
      progress.crashes--;
      lease.release();
    }
  }

  async #upload({ url, plan }: PlannedObject, isLast: boolean, caller: Caller): Promise<void> {
    const { archiver, giveWay } = this.#place;
    const { destination, nonce } = this.#record.head;
    const progress = this.#progress.current;
    const { report } = progress;
    const before = report.objects.reduce((total, { size }) => total + size, 0);
    const { size } = await archiver.upload(
      plan,
      { ...destination, url },
      {
        ...caller,
        mark: nonce,
        resume: progress.upload,
        onState: (state) => this.#keepState(state),
        onProgress: (bytes) => {
          report.bytesWritten = before + bytes;
        },
        beforeWrite: () => giveWay.pause(),
        beforeComplete: async () => {
          if (!isLast) await this.#save();
          else if (!(await this.#takeVerdict())) throw CANCELLED;
        },
      },
    );
    report.objects.push({ url, size });
    report.bytesWritten = before + size;
    progress.upload = undefined;
  }

  async #keepState(state: UploadState): Promise<void> {
    this.#progress.current.upload = state;
    try {
      await this.#save();
    } catch (error) {
      // The next worker would never hear of this upload.
      if (state.id) await this.#place.archiver.abortUpload(this.#record.head.destination, state);
      throw error;
    }
  }

  /** Gives the pause after which the rest is to be tried again, or undefined if all is done. */
  async #wrapUp(outcome: Outcome | undefined): Promise<number | undefined> {
    const progress = this.#progress.current;
    const endedAt = outcome?.at ?? (await this.#record.read('verdict'))?.at ?? 0;
    const tries = { attempts: progress.retries++, ageMs: Date.now() - endedAt };
    await this.#record.dropSecrets();

    let pauseMs: number | undefined;
    if (!outcome || outcome.error) {
      await this.#cleanUp().catch((error: unknown) => {
        this.#place.onWarning(`the export ${this.#record.id} could not clean its bucket`, error);
        if (isRefusal(error) || tries.ageMs > LAST_DAY_MS) return;
        pauseMs = Math.min(
          CLEAN_UP_PAUSE_MS.first * 2 ** tries.attempts,
          CLEAN_UP_PAUSE_MS.longest,
        );
      });
    }
    if (!outcome || progress.isAnnounced) return pauseMs;
    const body = JSON.stringify(eventOf(this.#record, outcome));
    const message = { id: `msg_${this.#record.head.nonce}`, body };
    const againInMs = await this.#place.webhooks?.offer(message, tries);
    progress.isAnnounced = againInMs === undefined;
    return againInMs ?? pauseMs;
  }

  /** Also takes back the finished parts of a split export, unless they have replaced others. */
  async #cleanUp(): Promise<void> {
    const { archiver } = this.#place;
    const { destination, nonce } = this.#record.head;
    const { upload, report } = this.#progress.current;
    if (upload) await archiver.abortUpload(destination, upload);
    if (destination.overwrite) return;
    for (const { url } of [...report.objects, ...(upload ? [upload] : [])]) {
      await archiver.removeUploaded({ ...destination, url }, nonce);
    }
  }

  #save(): Promise<void> {
    return this.#outlast(() => this.#progress.save());
  }

  #outlast<Result>(work: () => Promise<Result>): Promise<Result> {
    return outlastOutage(work, this.#controller.signal);
  }
}

/** A want of memory or of the store, which says nothing about the export. */
function isPassing(error: unknown): boolean {
  return error instanceof Problem && (error.code === 'busy' || error.code === 'store_unavailable');
}

function isRefusal(error: unknown): boolean {
  return error instanceof WriteRefused || (error instanceof Problem && error.status === 403);
}

function describe(cause: unknown): Pick<Outcome, 'error'> {
  if (cause instanceof Problem) return { error: { code: cause.code, detail: cause.message } };
  const detail = "the server failed; its log has the cause under this export's id";
  return { error: { code: 'internal_error', detail } };
}

function eventOf({ id, head }: ExportRecord, outcome: Outcome): ExportCompleted | ExportFailed {
  const { at, report, error } = outcome;
  const timestamp = new Date(at).toISOString();
  const data = { id, reference: head.reference ?? null, requestId: head.requestId };
  if (error) return { type: 'export.failed', timestamp, data: { ...data, error } };
  const { entries, bytesWritten: size, objects } = report;
  const facts = { entries: entries ?? 0, size, objects };
  return { type: 'export.completed', timestamp, data: { ...data, ...facts } };
}
