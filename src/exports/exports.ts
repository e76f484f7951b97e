import { randomBytes, randomUUID } from 'node:crypto';
import { promisify } from 'node:util';
import { deflateRaw } from 'node:zlib';
import type { Archiver } from '../archiver.js';
import { Problem } from '../base/problem.js';
import type { BundleStore } from '../bundles/stores/store.js';
import type { Caller } from '../capacity/admission.js';
import type { ExportStatus } from '../client/replies.js';
import type { Destination } from '../manifest/destination.js';
import type { Manifest } from '../manifest/schema.js';
import type { ApiSettings } from '../settings/settings.js';
import type { Surroundings } from './job.js';
import { emptyReport, progressOf } from './progress.js';
import { FileQueue } from './queues/file-queue.js';
import type { JobQueue } from './queues/queue.js';
import { RedisQueue } from './queues/redis-queue.js';
import { ExportRecord, exportId, fingerprintOf, type Report } from './record.js';
import { Runner } from './runner.js';

/** How long a request looks for faults in its sources. What takes longer to find fails the job. */
const LOOK_MS = 10_000;

export interface ExportRequest {
  manifest: Manifest;
  /** The manifest as it was sent. Every release can parse that, so it is what a job keeps. */
  bytes: Uint8Array;
  idempotencyKey: string | undefined;
  requestId: string;
}

/** Takes exports, tells of them and cancels them, and runs this process's share. */
export class Exports {
  readonly #archiver: Archiver;
  readonly #store: BundleStore;
  readonly #settings: ApiSettings;
  readonly #secret: string;
  /** Absent on a server that cannot export. */
  readonly #queue: JobQueue | undefined;
  #runner: Runner | undefined;
  /** Exports that the queue does not count yet. */
  #entering = 0;

  constructor(archiver: Archiver, store: BundleStore, settings: ApiSettings) {
    const { redisUrl, dataDir, exportSecret } = settings;
    this.#archiver = archiver;
    this.#store = store;
    this.#settings = settings;
    this.#secret = exportSecret ?? randomBytes(32).toString('hex');
    if (settings.s3Write.length === 0 && !settings.storages) return;
    if (!redisUrl) this.#queue = new FileQueue(dataDir);
    else if (exportSecret) this.#queue = new RedisQueue(redisUrl);
  }

  /** Begins to take jobs from the queue. */
  start(surroundings: Surroundings): void {
    const [archiver, queue] = [this.#archiver, this.#queue];
    const { exportConcurrency: concurrency } = this.#settings;
    if (!queue || concurrency === 0) return;
    const find = (id: string): Promise<ExportRecord | undefined> => this.#find(id);
    this.#runner ??= new Runner({ ...surroundings, archiver, concurrency, queue, find });
  }

  async create(request: ExportRequest, caller: Caller): Promise<ExportStatus> {
    const { idempotencyKey: key, bytes } = request;
    const id = exportId(key);
    const fingerprint = key && fingerprintOf(bytes, key, this.#settings.exportSecret);
    // A repeated request is not checked again: by now its own object may be in the way.
    const record =
      (key && (await this.#find(id))) || (await this.#admit(id, fingerprint, request, caller));
    if (record.head.fingerprint !== fingerprint) {
      const detail = `this Idempotency-Key belongs to the export ${id}, which had another manifest`;
      throw new Problem('idempotency_key_reused', detail);
    }
    return this.#statusOf(record);
  }

  async status(id: string): Promise<ExportStatus> {
    return this.#statusOf(await this.#get(id));
  }

  /** A worker that has the job notices within a second, and aborts its upload. */
  async cancel(id: string): Promise<{ status: ExportStatus; isNew: boolean }> {
    const record = await this.#get(id);
    const now = Date.now();
    const { by, at } = await record.write('verdict', { by: 'caller', at: now });
    if (by === 'worker') {
      throw new Problem('export_ended', 'the export has ended, or is just ending; see its status');
    }
    const job = await this.#queue?.find(id);
    if (job?.progress === undefined) await this.#queue?.remove(id);
    await record.dropSecrets();
    return { status: await this.#statusOf(record), isNew: at === now };
  }

  /** `queued` counts the jobs of all replicas, and is undefined while the queue is away. */
  async usage(): Promise<{ running: number; queued: number | undefined }> {
    const queued = this.#queue ? await this.#queue.size().catch(() => undefined) : 0;
    return { running: this.#runner?.running ?? 0, queued };
  }

  /** Takes no more jobs, and hands on those that are running. */
  async stop(): Promise<void> {
    await this.#runner?.stop();
  }

  /** To be awaited while the store and the archiver are still open. */
  async close(): Promise<void> {
    await this.stop();
    await this.#queue?.close();
  }

  async #admit(
    id: string,
    fingerprint: string | undefined,
    { manifest, bytes, requestId }: ExportRequest,
    caller: Caller,
  ): Promise<ExportRecord> {
    const { reference, expiresIn, partSize } = manifest;
    const destination = manifest.destination as Destination;
    await this.#archiver.checkDestination(destination, caller);
    await this.#lookAtSources(manifest, caller);
    const asked = { destination, partSize, reference, expiresIn, requestId, fingerprint };
    const { traceparent } = caller;
    const head = {
      ...asked,
      traceparent,
      manifestSize: bytes.length,
      nonce: randomUUID(),
      createdAt: Date.now(),
    };
    const deflated = await promisify(deflateRaw)(bytes, { level: 1 });
    return this.#enqueue(new ExportRecord(this.#store, this.#secret, id, head), deflated);
  }

  async #enqueue(record: ExportRecord, manifest: Uint8Array): Promise<ExportRecord> {
    const { maxExports } = this.#settings;
    if (!this.#queue) {
      const detail = 'exports on Redis need ZIPSPOUT_EXPORT_SECRET, the same on every replica';
      throw new Problem('destination_not_allowed', detail);
    }
    const ahead = this.#entering++;
    try {
      if (ahead + (await this.#queue.size()) >= maxExports) {
        const detail = `the queue has all ${maxExports} exports that ZIPSPOUT_MAX_EXPORTS allows; try again later`;
        throw new Problem('busy', detail);
      }
      const held = await record.create(manifest);
      await this.#queue.add(record.id);
      this.#runner?.wake();
      return held;
    } finally {
      this.#entering--;
    }
  }

  /** The plan is thrown away. The worker makes its own, of the sources as they are by then. */
  async #lookAtSources(manifest: Manifest, caller: Caller): Promise<void> {
    const timeout = AbortSignal.timeout(LOOK_MS);
    const signal = AbortSignal.any([caller.signal, timeout]);
    await this.#archiver.plan(manifest, { ...caller, signal }).catch((error: unknown) => {
      if (!timeout.aborted || error !== timeout.reason) throw error;
    });
  }

  async #statusOf(record: ExportRecord): Promise<ExportStatus> {
    const { id, head } = record;
    // The job is read first, since it leaves the queue only after its outcome is written.
    const job = await this.#queue?.find(id);
    const [verdict, outcome] = await Promise.all([record.read('verdict'), record.read('outcome')]);
    const status = (state: ExportStatus['state'], report: Report): ExportStatus => ({
      id,
      state,
      reference: head.reference ?? null,
      ...report,
      objects: [],
      error: outcome?.error ?? null,
    });
    if (verdict?.by === 'caller') return status('cancelled', emptyReport());
    if (outcome?.error) return status('failed', outcome.report);
    if (outcome) {
      const objects = outcome.report.objects.map(async ({ url, size }) => {
        const place = { ...head.destination, url };
        return { url, size, downloadUrl: await this.#archiver.presign(place, head.expiresIn) };
      });
      return { ...status('completed', outcome.report), objects: await Promise.all(objects) };
    }
    // A failover can lose a job, and keep its record.
    if (!job) await this.#queue?.add(id);
    return status(job?.isTaken ? 'running' : 'queued', progressOf(record, job?.progress).report);
  }

  async #find(id: string): Promise<ExportRecord | undefined> {
    return this.#queue && ExportRecord.find(this.#store, this.#secret, id);
  }

  async #get(id: string): Promise<ExportRecord> {
    const record = await this.#find(id);
    if (record) return record;
    throw new Problem('export_not_found', 'this export has expired, or never existed');
  }
}
