import { type FileHandle, opendir, readFile, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { errorCode } from '../../../lib/errors.js';
import { spareTime } from '../../../lib/files/atomic-write.js';
import { Problem } from '../../base/problem.js';
import {
  decodeHeader,
  decodeNotes,
  encodeFrame,
  encodeHeader,
  HEADER_LENGTH,
  type Header,
} from './file/bundle-file.js';
import { addToCounts, readCounts, readLastError, writeLastError } from './file/counts.js';
import {
  append,
  checkWritable,
  readAt,
  removeDurably,
  unlessMissing,
  withFile,
  writeDurably,
  writeUnlessTaken,
} from './file/disk.js';
import type {
  BundleStore,
  DownloadCounts,
  StoredBundle,
  StoredCounts,
  StoredNotes,
  WarningListener,
} from './store.js';
import { storeFault } from './store-fault.js';
import { committedBytes, numbersOf, type Tally, toTally } from './tally.js';

const EXTENSION = '.bundle';
const COUNTS_EXTENSION = '.counts';
/** Apart from the counts, whose form release 0.2 must still be able to read and add to. */
const TALLY_EXTENSION = '.tally';
const BESIDE_A_RECORD = [COUNTS_EXTENSION, TALLY_EXTENSION];
const SWEEP_INTERVAL_MS = 15 * 60_000;
/** A younger spare file may belong to another process that is still writing it. */
const SPARE_LIFETIME_MS = 60 * 60_000;

/**
 * Keeps each bundle in one file, so that a record and its notes can only go together. Its download
 * counts and its tally are in two folders beside that file.
 */
export class FileStore implements BundleStore {
  readonly #folder: string;
  readonly #warn: WarningListener;
  #sweeping: Promise<void>;
  #nextSweep: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(dataDir: string, warn: WarningListener) {
    this.#folder = resolve(dataDir, 'bundles');
    this.#warn = warn;
    this.#sweeping = this.#sweepAndRepeat();
  }

  async put(key: string, record: Uint8Array, expiresAt: Date): Promise<void> {
    await writeDurably(this.#path(key), withHeader(record, expiresAt)).catch(unavailable);
  }

  async putIfAbsent(key: string, record: Uint8Array, expiresAt: Date): Promise<void> {
    const path = this.#path(key);
    const header = await headerAt(path).catch(unavailable);
    if (isLive(header)) return;
    const write = header === 'absent' ? writeUnlessTaken : writeDurably;
    await write(path, withHeader(record, expiresAt)).catch(unavailable);
  }

  async get(key: string): Promise<StoredBundle | undefined> {
    const file = await unlessMissing(readFile(this.#path(key))).catch(unavailable);
    if (!file) return undefined;
    const header = decodeHeader(file);
    if (header && hasExpired(header)) return undefined;
    const notesAt = HEADER_LENGTH + (header?.recordLength ?? 0);
    if (!header || file.length < notesAt) {
      throw new Problem('bundle_damaged', 'The record of this link is damaged. Create a new link.');
    }
    return {
      record: file.subarray(HEADER_LENGTH, notesAt),
      ...decodeNotes(file.subarray(notesAt), notesAt),
    };
  }

  /** Opens the file, since on a network file system a bare `stat` may answer from a stale cache. */
  notesSince(key: string, cursor: number): Promise<StoredNotes | undefined> {
    const reading = withFile(this.#path(key), 'r', async (file) => {
      const [header, { size }] = await Promise.all([readHeader(file), file.stat()]);
      if (!isLive(header) || size < cursor) return undefined;
      if (size === cursor) return { notes: [], cursor };
      return decodeNotes(await readAt(file, cursor, size - cursor), cursor);
    });
    return unlessMissing(reading).catch(unavailable);
  }

  async addNote(key: string, note: Uint8Array): Promise<void> {
    await unlessMissing(append(this.#path(key), encodeFrame(note))).catch(unavailable);
  }

  async addCounts(key: string, counts: DownloadCounts, lastError?: Uint8Array): Promise<void> {
    const folder = this.#path(key, COUNTS_EXTENSION);
    const add = async (): Promise<void> => {
      if (!isLive(await headerAt(this.#path(key)))) return;
      await addToCounts(folder, [counts.started, counts.completed, counts.failed]);
      if (lastError) await unlessMissing(writeLastError(folder, lastError));
    };
    await add().catch(unavailable);
  }

  addToTally(key: string, more: Partial<Tally>, ceiling = Infinity): Promise<Tally | undefined> {
    const fits = (sums: number[]): boolean => committedBytes(toTally(sums)) <= ceiling;
    const add = async (): Promise<Tally | undefined> => {
      if (!isLive(await headerAt(this.#path(key)))) return undefined;
      return toTally(await addToCounts(this.#path(key, TALLY_EXTENSION), numbersOf(more), fits));
    };
    return add().catch(unavailable);
  }

  async getCounts(key: string): Promise<StoredCounts | undefined> {
    const folder = this.#path(key, COUNTS_EXTENSION);
    const [header, counts = [], tally = [], lastError] = await Promise.all([
      headerAt(this.#path(key)),
      readCounts(folder),
      readCounts(this.#path(key, TALLY_EXTENSION)),
      readLastError(folder),
    ]).catch(unavailable);
    if (!isLive(header)) return undefined;
    const [started = 0, completed = 0, failed = 0] = counts;
    return {
      counts: { started, completed, failed },
      tally: toTally(tally),
      lastError,
      expiresAt: new Date(header.expiresAt),
    };
  }

  async delete(key: string): Promise<boolean> {
    const path = this.#path(key);
    const remove = async (): Promise<boolean> => {
      const header = await headerAt(path);
      await removeDurably(path);
      // The link is revoked by now, and the sweep takes whatever this leaves.
      await Promise.allSettled(BESIDE_A_RECORD.map((ending) => removeAll(this.#path(key, ending))));
      return !hasExpired(header);
    };
    return (await unlessMissing(remove()).catch(unavailable)) ?? false;
  }

  async check(): Promise<void> {
    await checkWritable(this.#folder).catch(unavailable);
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#sweeping;
    clearTimeout(this.#nextSweep);
  }

  #path(key: string, extension: string = EXTENSION): string {
    return join(this.#folder, key + extension);
  }

  async #sweepAndRepeat(): Promise<void> {
    await this.#sweep().catch((error) => this.#warn('Could not look for expired bundles', error));
    this.#nextSweep = setTimeout(() => {
      this.#sweeping = this.#sweepAndRepeat();
    }, SWEEP_INTERVAL_MS).unref();
  }

  /** Reads only headers, and one at a time, which leaves the disk to the downloads. */
  async #sweep(): Promise<void> {
    for await (const { name } of (await unlessMissing(opendir(this.#folder))) ?? []) {
      if (this.#closed) return;
      await unlessMissing(removeIfStale(join(this.#folder, name))).catch((error) =>
        this.#warn('Could not sweep a bundle file', error),
      );
    }
  }
}

/** What the start of a bundle's file says. */
type HeaderState = Header | 'absent' | 'damaged';

async function removeIfStale(path: string): Promise<void> {
  if (await isStale(path)) await removeAll(path);
}

/** A file with a damaged header stays: its link goes on saying what is wrong until it is revoked. */
async function isStale(path: string): Promise<boolean> {
  if (path.endsWith(EXTENSION)) return hasExpired(await headerAt(path));
  const ending = BESIDE_A_RECORD.find((one) => path.endsWith(one));
  if (ending) return !isLive(await headerAt(path.slice(0, -ending.length) + EXTENSION));
  const begun = spareTime(path);
  return begun !== undefined && begun + SPARE_LIFETIME_MS < Date.now();
}

function removeAll(path: string): Promise<void> {
  return rm(path, { recursive: true, force: true });
}

async function headerAt(path: string): Promise<HeaderState> {
  return (await unlessMissing(withFile(path, 'r', readHeader))) ?? 'absent';
}

async function readHeader(file: FileHandle): Promise<HeaderState> {
  return decodeHeader(await readAt(file, 0, HEADER_LENGTH)) ?? 'damaged';
}

function withHeader(record: Uint8Array, expiresAt: Date): Uint8Array[] {
  return [encodeHeader({ expiresAt: expiresAt.getTime(), recordLength: record.length }), record];
}

function isLive(header: HeaderState): header is Header {
  return typeof header === 'object' && header.expiresAt > Date.now();
}

function hasExpired(header: HeaderState): boolean {
  return typeof header === 'object' && header.expiresAt <= Date.now();
}

function unavailable(cause: unknown): never {
  throw storeFault(
    `The folder that keeps links cannot be used (${errorCode(cause) ?? 'unknown fault'}). ` +
      'ZIPSPOUT_DATA_DIR must name a writable folder with free space.',
    cause,
  );
}
