import type { FastifyRequest } from 'fastify';
import type { Archive } from '../../src/archive/archive.js';
import type { Problem } from '../../src/base/problem.js';
import type { Outcome } from '../monitoring/metrics.js';

/**
 * Hears of downloads. A HEAD is none, and neither is a request that its conditions or its range
 * answer with 304, 412 or 416. A listener must neither throw nor take long.
 */
export interface DownloadListener {
  /** The head has gone out. */
  onStart?(start: DownloadStart): void;
  /** Called once for each download, also for one that failed before its head. */
  onEnd?(end: DownloadEnd): void;
}

export interface DownloadStart {
  request: FastifyRequest;
  archive: Archive;
  /** The `Content-Length`, if there is one. */
  length: number | undefined;
}

export interface DownloadEnd {
  request: FastifyRequest;
  /** Absent if the download failed before it had a plan. */
  archive?: Archive;
  outcome: Outcome;
  reference?: string;
  problem?: Problem;
  /** How much of the body was sent. */
  bytes: number;
  /** Whether `onStart` was called. */
  started: boolean;
  /** Whether it has completed a download. For a range of a link, only the store can tell. */
  completes: Promise<boolean>;
}
