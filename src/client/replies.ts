// The JSON that the API answers with. The routes are held to these types too.
import type { ProblemCode } from '../base/problem.js';

/** A bundle that has been made. */
export interface CreatedBundle {
  /** As secret as the link. */
  id: string;
  /** The link. Whoever has it can download. */
  url: string;
  /** The same link, ending in the archive's name, for clients that name a file after its URL. */
  namedUrl: string;
  /** In ISO 8601. */
  expiresAt: string;
  entries: number;
  /** The exact length, where it is known. Of a split bundle, that of all parts together. */
  size: number | null;
  /** What may trouble the recipient, and what to do about it. */
  warnings: { code: string; detail: string }[];
  /** Present if the manifest has a `partSize`. */
  parts?: BundlePart[];
}

export interface BundlePart {
  url: string;
  namedUrl: string;
  filename: string;
  size: number | null;
  entries: number;
}

/** A page of a link's entries. */
export interface EntryList {
  /** Of the whole link, with all its parts. */
  total: number;
  entries: {
    /** Counted from 0. */
    index: number;
    /** A folder's ends in a slash. */
    name: string;
    /** Before compression. */
    size: number;
    /** In ISO 8601. */
    mtime: string;
  }[];
}

export interface BundleStatus {
  reference: string | null;
  filename: string;
  entries: number;
  size: number | null;
  /** In ISO 8601. Null for a bundle from a release that did not keep it. */
  createdAt: string | null;
  expiresAt: string;
  /** Of a split bundle, those of all parts together. */
  downloads: DownloadCounts;
  /** What all responses that have ended have sent, whole or not. */
  bytesSent: number;
  lastError: LastError | null;
  /** Present for a bundle that was split into several parts. */
  parts?: (Omit<BundlePart, 'url' | 'namedUrl'> & {
    downloads: DownloadCounts;
    bytesSent: number;
    revoked: boolean;
  })[];
}

export interface DownloadCounts {
  /** Responses that began. A resume is another one. */
  started: number;
  /** Times that the last byte was delivered, and as many bytes as the archive has. */
  completed: number;
  /** Requests that the server refused or could not finish. */
  failed: number;
}

/** The true cause of the latest failed download, which the end user is not shown. */
export interface LastError {
  code: ProblemCode;
  detail: string;
  /** In ISO 8601. */
  at: string;
  /** The id that the end user sees on the error page, and that the log has. */
  requestId: string;
}

export interface ExportStatus {
  id: string;
  state: 'queued' | 'running' | 'completed' | 'failed' | 'cancelled';
  reference: string | null;
  /** Null until a worker has made the plan. Of a split export, those of all objects together. */
  entries: number | null;
  /** Null until it is known, which for a compressed archive may be at its end. */
  size: number | null;
  /** What the store has taken so far. */
  bytesWritten: number;
  /** The first 1,000 files that were left out. */
  skipped: { name: string; code: ProblemCode; detail: string }[];
  /** Empty until the export has completed. Each status has a fresh `downloadUrl`. */
  objects: { url: string; size: number; downloadUrl: string }[];
  error: ExportError | null;
}

export interface ExportError {
  code: ProblemCode;
  detail: string;
}
