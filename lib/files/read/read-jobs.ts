import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { crc32 } from '../../codec/crc32.js';
import { type Algorithm, type Digests, digestsOf } from '../../codec/digest.js';
import { errorCode } from '../../errors.js';
import { BLOCK_SIZE } from '../../memory/pool.js';
import { onThreads } from '../../threads/jobs.js';
import {
  type CompressionSettings,
  type EncodedBlock,
  encodeBlock,
} from '../../zip/write/compression.js';
import { type FileFault, OPEN_FLAGS, toFileFault } from '../walk/examine.js';
import { systemPath } from '../walk/system-path.js';
import { faultOfOpen, type PinnedFile, type Root, under } from './pinned-file.js';

export interface SmallFile extends PinnedFile, CompressionSettings {
  size: number;
  /** Those by which it is to be hashed. */
  algorithms?: Algorithm[];
}

export interface Batch {
  /** The data of the files that could be read, one after the other. */
  memory: ArrayBuffer;
  results: ((EncodedBlock & { digests?: Digests }) | FileFault)[];
}

/**
 * One synchronous pass over many files costs a fraction of an asynchronous call chain for each.
 * `memory` needs one byte more than the files, so that the read of a file also shows its end.
 */
export function readBatch(job: { root: Root; files: SmallFile[]; memory: ArrayBuffer }): Batch {
  const { root, files, memory } = job;
  let offset = 0;
  const results = files.map((file) => {
    const space = new Uint8Array(memory, offset);
    const fault = readFrom(root, file, (fd) =>
      readsExactly(fd, space.subarray(0, file.size + 1), file.size, 0),
    );
    if (fault) return fault;
    const digests = file.algorithms && digestsOf(space.subarray(0, file.size), file.algorithms);
    const block = encodeBlock(space, file.size, file);
    offset += block.compressedSize;
    return digests ? { ...block, digests } : block;
  });
  return { memory, results };
}

export interface RangeJob {
  root: Root;
  file: PinnedFile;
  /** From `start` up to but not including `end`. */
  range: { start: number; end: number };
  /** The CRC of what comes before the range. */
  sum: number;
  /** Whether the bytes are only read, and `sum` comes back as it is. */
  skipsSum?: boolean;
  /** Where the bytes are to be kept, if they are. */
  memory?: ArrayBuffer;
}

export interface SummedRange extends Pick<RangeJob, 'memory'> {
  sum: number | FileFault;
}

let sumBuffer: ArrayBuffer | undefined;

/** Extends a CRC by a range of a file, in steps that are summed while they are in the cache. */
export function sumRange({ root, file, range, sum, skipsSum, memory }: RangeJob): SummedRange {
  sumBuffer ??= new ArrayBuffer(BLOCK_SIZE);
  const into = memory ?? sumBuffer;
  const fault = readFrom(root, file, (fd) => {
    for (let position = range.start; position < range.end; position += BLOCK_SIZE) {
      const length = Math.min(BLOCK_SIZE, range.end - position);
      const step = new Uint8Array(into, memory ? position - range.start : 0, length);
      if (!readsExactly(fd, step, length, position)) return false;
      if (!skipsSum) sum = crc32(step, sum);
    }
    return range.end !== file.size || readsExactly(fd, new Uint8Array(1), 0, range.end);
  });
  return { memory, sum: fault ?? sum };
}

/**
 * `read` tells whether the file had the bytes that its size promises, and no others. The file is
 * held to its pin afterwards, which also proves that it did not change meanwhile.
 */
function readFrom(
  root: Root,
  file: PinnedFile,
  read: (fd: number) => boolean,
): FileFault | undefined {
  let fd: number | undefined;
  try {
    fd = openSync(systemPath(under(root, file.path)), OPEN_FLAGS);
    const fitsSize = read(fd);
    return faultOfOpen(fd, fstatSync(fd), root, file) ?? (fitsSize ? undefined : 'missized');
  } catch (error) {
    const isNoFile = ['ELOOP', 'EISDIR', 'ESPIPE', 'EAGAIN'].includes(errorCode(error) ?? '');
    return isNoFile ? 'changed' : toFileFault(error);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** Whether just `length` bytes come, where as many are asked for as `into` has room for. */
function readsExactly(fd: number, into: Uint8Array, length: number, position: number): boolean {
  let done = 0;
  for (;;) {
    const count = readSync(fd, into, done, into.length - done, position + done);
    done += count;
    if (count === 0 || done >= length) return done === length;
  }
}

export const readBatchOnThread = onThreads(import.meta.url, 'readBatch', readBatch);
export const sumRangeOnThread = onThreads(import.meta.url, 'sumRange', sumRange);
