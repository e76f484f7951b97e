import { realpathSync } from 'node:fs';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { quote } from '../../../lib/errors.js';
import { FileError, openPinned, type PinnedFile } from '../../../lib/files/read/pinned-file.js';
import {
  type Batch,
  type RangeJob,
  readBatchOnThread,
  type SmallFile,
  type SummedRange,
  sumRangeOnThread,
} from '../../../lib/files/read/read-jobs.js';
import {
  FILE_FAULTS,
  type FileFault,
  isInside,
  type LinkRules,
  toFileFault,
} from '../../../lib/files/walk/examine.js';
import type { Patterns } from '../../../lib/files/walk/filter.js';
import type { Scan } from '../../../lib/files/walk/scan.js';
import { realPathOf } from '../../../lib/files/walk/system-path.js';
import { walkFolder } from '../../../lib/files/walk/walk.js';
import { mapInOrder } from '../../../lib/io/ordered-window.js';
import type { Scratch } from '../../../lib/memory/scratch.js';
import { THREADS } from '../../../lib/threads/jobs.js';
import { Problem, type ProblemCode } from '../../base/problem.js';
import { withoutSecrets } from '../../base/redact.js';
import type { ByteRange, FileLocation, OpenRequest } from '../source.js';
import { type Found, findOnThread } from './find-jobs.js';

type Links = LinkRules['links'];

const PATHS_PER_JOB = 500;
/** A checksum goes in steps, so that it shares the threads and can be cancelled. */
const SUM_STEP = 16 * 1024 * 1024;

const PROBLEM_OF_FAULT: Record<FileFault, ProblemCode> = {
  missing: 'source_not_found',
  denied: 'source_unreadable',
  special: 'source_unsupported',
  loop: 'source_unsupported',
  dangling: 'source_not_found',
  reserved: 'source_not_allowed',
  outside: 'source_not_allowed',
  changed: 'source_changed',
  missized: 'source_unsupported',
};

export function fileProblem(path: string, fault: FileFault): Problem {
  return new Problem(
    PROBLEM_OF_FAULT[fault],
    `${quote(withoutSecrets(path))} ${FILE_FAULTS[fault]}`,
  );
}

/** The files under the root, as they are for one request: the root may be a link that is moved. */
export class LocalFiles {
  readonly #givenRoot: string;
  readonly #root: string;
  readonly #reserved: string[] | undefined;
  readonly #realFolders = new Map<string, string>();
  readonly #onSummed: ((bytes: number) => void) | undefined;

  /** `onSummed` hears of the bytes that `checksum` has read. */
  constructor(root: string | undefined, dataDir?: string, onSummed?: (bytes: number) => void) {
    this.#onSummed = onSummed;
    if (root === undefined) {
      throw new Problem('source_not_allowed', 'local files are off; ZIPSPOUT_ROOT turns them on');
    }
    this.#givenRoot = resolve(root);
    this.#root = realpathSync.native(root);
    this.#reserved = dataDir === undefined ? undefined : reservedFolders(dataDir, this.#root);
  }

  /**
   * `path` is a real path under the root. If `likely` is the same relative to the root, that string
   * is used, which saves a long plan a copy for each file.
   */
  locate(path: string, likely?: string): FileLocation {
    const root = this.#root;
    const relative = path.slice(root.length + (root.endsWith(sep) ? 0 : 1));
    return { kind: 'file', path: relative === likely ? likely : relative };
  }

  /** Any other absolute path is read as if it were relative to the root. */
  beginsWithRoot(path: string): boolean {
    return isInside(this.#root, path) || isInside(this.#givenRoot, path);
  }

  /** Whether a real path lies in a folder, wherever that folder's own path leads. */
  isWithin(folder: string, path: string): boolean {
    const real = this.#realFolders.get(folder) ?? futureRealPath(folder);
    this.#realFolders.set(folder, real);
    return isInside(real, path);
  }

  /** What each path leads to, in order and a slice at a time. */
  find(
    paths: Iterable<string>,
    signal: AbortSignal,
    links: Links = 'follow',
  ): AsyncGenerator<Found[]> {
    const job = { givenRoot: this.#givenRoot, rules: this.#rules(links) };
    return mapInOrder(slicesOf(paths), 2 * THREADS + 1, (slice) =>
      findOnThread({ ...job, paths: slice }, signal),
    );
  }

  /** `folder` is a real path under the root. */
  walk(
    folder: string,
    { include, exclude, links }: Patterns & { links: Links },
    signal: AbortSignal,
  ): AsyncIterable<Scan> {
    return walkFolder(folder, { ...this.#rules(links), include, exclude, signal });
  }

  readBatch(files: SmallFile[], memory: ArrayBuffer, signal: AbortSignal): Promise<Batch> {
    return readBatchOnThread({ root: this.#root, files, memory }, signal);
  }

  sumRange(job: Omit<RangeJob, 'root'>, signal: AbortSignal): Promise<SummedRange> {
    return sumRangeOnThread({ ...job, root: this.#root }, signal);
  }

  /** The CRC of a file, or of a part of it. */
  async checksum(
    file: PinnedFile,
    signal: AbortSignal,
    part: ByteRange = { start: 0, end: file.size ?? 0 },
  ): Promise<number> {
    let sum = 0;
    for (let { start } = part; start < part.end; start += SUM_STEP) {
      const range = { start, end: Math.min(start + SUM_STEP, part.end) };
      const result = await this.sumRange({ file, range, sum }, signal);
      if (typeof result.sum === 'string') throw fileProblem(file.path, result.sum);
      sum = result.sum;
      this.#onSummed?.(range.end - start);
    }
    return sum;
  }

  async open(
    { path }: FileLocation,
    { size = 0, version, range, signal }: OpenRequest,
    scratch: Scratch,
  ): Promise<AsyncIterable<Uint8Array>> {
    const opening = openPinned(this.#root, { path, size, version }, { range, signal, scratch });
    const opened = await opening.catch(throwAsProblem);
    async function* chunks(): AsyncGenerator<Uint8Array> {
      try {
        yield* opened;
      } catch (error) {
        throwAsProblem(error);
      }
    }
    return chunks();
  }

  #rules(links: Links): LinkRules & { root: string } {
    return { links, root: this.#root, reserved: this.#reserved };
  }
}

function throwAsProblem(error: unknown): never {
  throw error instanceof FileError ? fileProblem(error.path, error.fault) : error;
}

function* slicesOf(paths: Iterable<string>): Generator<string[]> {
  let slice: string[] = [];
  for (const path of paths) {
    if (slice.push(path) < PATHS_PER_JOB) continue;
    yield slice;
    slice = [];
  }
  if (slice.length > 0) yield slice;
}

/**
 * The real paths of the folders that are never a source. Where the root itself lies in the data
 * folder, those are only the parts in which bundles and exports are kept.
 */
function reservedFolders(dataDir: string, realRoot: string): string[] {
  const folder = futureRealPath(resolve(dataDir));
  if (!isInside(folder, realRoot)) return [folder];
  return ['bundles', 'exports'].map((name) => futureRealPath(join(folder, name)));
}

/** The real path that a folder has, or will have once it is made. */
function futureRealPath(path: string): string {
  try {
    return realPathOf(path);
  } catch (error) {
    // Throws on what is no fault of the path, such as a shortage of memory.
    toFileFault(error);
    return join(futureRealPath(dirname(path)), basename(path));
  }
}
