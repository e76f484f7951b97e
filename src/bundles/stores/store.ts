import type { DownloadCounts } from '../../client/replies.js';
import type { Tally } from './tally.js';

export interface StoredNotes {
  /** In the order in which they were added. */
  notes: Buffer[];
  /** Where these notes end: what to give `notesSince` for those that follow. */
  cursor: number;
}

export interface StoredBundle extends StoredNotes {
  record: Buffer;
}

export type { DownloadCounts };

export const NO_DOWNLOADS: Readonly<DownloadCounts> = { started: 0, completed: 0, failed: 0 };

export interface StoredCounts {
  counts: DownloadCounts;
  tally: Tally;
  lastError: Buffer | undefined;
  /** When the record expires. Redis knows this only to within a round trip. */
  expiresAt: Date;
}

/**
 * Keeps opaque records until they expire, each under the `key` of its link.
 * A fault of the store itself rejects with the problem `store_unavailable`, and a process that has
 * run out of file descriptors with `busy`.
 */
export interface BundleStore {
  /** The record is durable when this resolves. */
  put(key: string, record: Uint8Array, expiresAt: Date): Promise<void>;
  /** Like `put`, for a small record, but leaves one that is already there, and its notes, alone. */
  putIfAbsent(key: string, record: Uint8Array, expiresAt: Date): Promise<void>;
  /** Undefined if the record is absent or has expired. */
  get(key: string): Promise<StoredBundle | undefined>;
  /**
   * The notes that were added after `cursor`, without reading the record. Undefined if the record
   * has been deleted or has expired, or if the store has lost notes before the cursor. A note that
   * is still being appended comes with a later call.
   */
  notesSince(key: string, cursor: number): Promise<StoredNotes | undefined>;
  /**
   * Appends a note, which goes when its record goes; does nothing if the record is gone. Several
   * processes may append at once. Notes are a cache: one may be lost, but never comes back torn.
   */
  addNote(key: string, note: Uint8Array): Promise<void>;
  /**
   * Adds to the counts of a record, and replaces its last error if one is given; does nothing if
   * the record is gone. Several processes may add at once. The counts go when their record goes.
   */
  addCounts(key: string, counts: DownloadCounts, lastError?: Uint8Array): Promise<void>;
  /**
   * Adds to the tally of a record in one step, and resolves to the sums. They are not kept if their
   * `committedBytes` pass `ceiling`. Undefined if the record is gone, with which the tally goes.
   */
  addToTally(key: string, more: Partial<Tally>, ceiling?: number): Promise<Tally | undefined>;
  /** Does not read the record. Undefined if that is absent or has expired. */
  getCounts(key: string): Promise<StoredCounts | undefined>;
  /** Resolves to whether there was a record that had not expired. */
  delete(key: string): Promise<boolean>;
  /** Rejects unless a record could be put now. */
  check(): Promise<void>;
  close(): Promise<void>;
}

/** Hears of faults that belong to no request. They are for the operator, and may name paths. */
export type WarningListener = (message: string, error: unknown) => void;
