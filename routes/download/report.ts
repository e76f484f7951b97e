import type { FastifyReply } from 'fastify';
import type { Archive } from '../../src/archive/archive.js';
import type { Problem } from '../../src/base/problem.js';
import type { Meter } from '../../src/bundles/status/meter.js';
import type { Body } from '../../src/response/ranges.js';
import type { Metrics, Outcome } from '../monitoring/metrics.js';
import { logProblem } from '../problems.js';
import type { DownloadListener } from './listener.js';

/** Follows one download for the metrics, its link and the listeners, and writes its one line in the log. */
export class DownloadReport {
  readonly #reply: FastifyReply;
  readonly #metrics: Metrics;
  readonly #listeners: DownloadListener[];
  readonly #start = performance.now();
  #archive?: Archive;
  #reference?: string;
  #meter?: Meter;
  #isStarted = false;
  #holdsLastByte = false;
  #bytes = 0;

  constructor(reply: FastifyReply, metrics: Metrics, listeners: DownloadListener[]) {
    this.#reply = reply;
    this.#metrics = metrics;
    this.#listeners = listeners;
  }

  setReference(reference: string | undefined): void {
    this.#reference = reference;
  }

  setMeter(meter: Meter): void {
    this.#meter = meter;
  }

  planned(archive: Archive): void {
    this.#archive = archive;
  }

  started(archive: Archive, { parts, length }: Body): void {
    this.#isStarted = true;
    this.#meter?.started();
    this.#holdsLastByte = parts.some(({ range }) => !range || range.end === archive.size);
    this.#metrics.firstByte.observe((performance.now() - this.#start) / 1000);
    const { request } = this.#reply;
    for (const listener of this.#listeners) listener.onStart?.({ request, archive, length });
  }

  sent(bytes: number): void {
    this.#bytes += bytes;
    this.#metrics.sentBytes.inc(bytes);
  }

  completed(skipped: number): void {
    this.#reply.log.info({ ...this.#conclude('completed'), skipped }, 'download');
  }

  cancelled(): void {
    this.#reply.log.info(this.#conclude('cancelled'), 'download');
  }

  /** A client that is dropped for its silence has as good as left. */
  failed(problem: Problem): void {
    const outcome = problem.code === 'request_timeout' ? 'cancelled' : 'failed';
    this.#metrics.problems.inc({ code: problem.code });
    logProblem(this.#reply, problem, 'download', this.#conclude(outcome, problem));
  }

  /** Counts the download, tells the listeners, and returns the fields of its line in the log. */
  #conclude(outcome: Outcome, problem?: Problem): object {
    const { request, raw: response } = this.#reply;
    const [archive, bytes, started] = [this.#archive, this.#bytes, this.#isStarted];
    const reference = archive?.reference ?? this.#reference;
    if (outcome === 'failed' && problem) {
      const { code, message: detail } = problem;
      this.#meter?.failed({ code, detail, at: new Date().toISOString(), requestId: request.id });
    }
    const isDelivered = outcome === 'completed';
    const completes =
      this.#meter?.end(isDelivered) ?? Promise.resolve(isDelivered && this.#holdsLastByte);
    const end = {
      request,
      archive,
      outcome,
      reference,
      problem,
      bytes,
      started,
      completes,
    };
    this.#metrics.downloads.inc({ outcome });
    for (const listener of this.#listeners) listener.onEnd?.(end);
    return {
      method: request.method,
      route: request.routeOptions.url,
      ...(response.headersSent && { status: response.statusCode }),
      outcome,
      reference,
      format: archive?.format,
      entries: archive?.entries ?? 0,
      bytes,
      ms: Math.round(performance.now() - this.#start),
    };
  }
}
