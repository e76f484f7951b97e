import type { FastifyReply } from 'fastify';
import type { Archive } from '../../src/archive/archive.js';
import type { Problem } from '../../src/problem.js';
import type { Metrics, Outcome } from '../metrics.js';
import { logProblem } from '../problems.js';

/** Follows one download for the metrics, and writes its one line in the log. */
export class DownloadReport {
  readonly #reply: FastifyReply;
  readonly #metrics: Metrics;
  readonly #start = performance.now();
  #archive?: Archive;
  #bytes = 0;

  constructor(reply: FastifyReply, metrics: Metrics) {
    this.#reply = reply;
    this.#metrics = metrics;
  }

  planned(archive: Archive): void {
    this.#archive = archive;
  }

  started(): void {
    this.#metrics.firstByte.observe((performance.now() - this.#start) / 1000);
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
    logProblem(this.#reply, problem, 'download', this.#conclude(outcome));
  }

  #conclude(outcome: Outcome): object {
    const { request, raw: response } = this.#reply;
    this.#metrics.downloads.inc({ outcome });
    return {
      method: request.method,
      route: request.routeOptions.url,
      ...(response.headersSent && { status: response.statusCode }),
      outcome,
      format: this.#archive?.format,
      entries: this.#archive?.entries ?? 0,
      bytes: this.#bytes,
      ms: Math.round(performance.now() - this.#start),
    };
  }
}
