import type { ProblemCode } from '../base/problem.js';

/** The body of a webhook. It never holds a link. */
export type WebhookEvent = DownloadCompleted | DownloadFailed | ExportCompleted | ExportFailed;

/** A response has delivered the last byte of an archive. */
export interface DownloadCompleted {
  type: 'download.completed';
  /** When it happened, in ISO 8601. */
  timestamp: string;
  data: DownloadFacts;
}

/** The server could not send a download, or could not finish it. A client that leaves is no fault. */
export interface DownloadFailed {
  type: 'download.failed';
  /** When it happened, in ISO 8601. */
  timestamp: string;
  data: DownloadFacts & { error: { code: ProblemCode; detail: string } };
}

export interface DownloadFacts {
  /** The manifest's `reference`. */
  reference: string | null;
  /** The request's id in the server's log. */
  requestId: string;
  /** Null, like `entries` and `size`, for a download that failed before it had a plan. */
  filename: string | null;
  entries: number | null;
  /** The archive's length, where it is known. */
  size: number | null;
  /** How many bytes this response sent. After a resume, that is less than `size`. */
  bytes: number;
  /** Which part of a split bundle this is, counted from 1. */
  part: { number: number; of: number } | null;
}

/** Every object of an export is in its bucket. The export's status has their `downloadUrl`s. */
export interface ExportCompleted {
  type: 'export.completed';
  /** When it happened, in ISO 8601. */
  timestamp: string;
  data: ExportFacts & { entries: number; size: number; objects: { url: string; size: number }[] };
}

/** An export could not be written. One that is cancelled sends no event. */
export interface ExportFailed {
  type: 'export.failed';
  /** When it happened, in ISO 8601. */
  timestamp: string;
  data: ExportFacts & { error: { code: ProblemCode; detail: string } };
}

export interface ExportFacts {
  id: string;
  /** The manifest's `reference`. */
  reference: string | null;
  /** The id of the request that asked for the export, in the server's log. */
  requestId: string;
}
