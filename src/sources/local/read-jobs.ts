import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { crc32 } from '../../../lib/codec/crc32.js';
import { errorCode } from '../../../lib/errors.js';
import { type FileFault, toFileFault } from '../../../lib/files/examine.js';
import { BLOCK_SIZE } from '../../../lib/io/pool.js';
import { onThreads } from '../../../lib/threads/jobs.js';
import {
  type CompressionSettings,
  type EncodedBlock,
  encodeBlock,
} from '../../../lib/zip/compression.js';
import type { ByteRange } from '../source.js';
import { faultOfOpen, OPEN_FLAGS, type PinnedFile, under } from './open-file.js';

export interface SmallFile extends PinnedFile, CompressionSettings {
  size: number;
}

export interface Batch {
  /** The data of the files that could be read, one after the other. */
  memory: ArrayBuffer;
  results: (EncodedBlock | FileFault)[];
}

/** One synchronous pass over many files costs a fraction of an asynchronous call chain for each. */
export function readBatch(job: { root: string; files: SmallFile[]; memory: ArrayBuffer }): Batch {
  const { root, files, memory } = job;
  let offset = 0;
  const results = files.map((file) => {
    const space = new Uint8Array(memory, offset);
    const fault = readFrom(root, file, (fd) => readFully(fd, space, file.size, 0));
    if (fault) return fault;
    const block = encodeBlock(space, file.size, file);
    offset += block.compressedSize;
    return block;
  });
  return { memory, results };
}

export interface WholeFile {
  memory: ArrayBuffer[];
  /** The CRC, or 0 where none was asked for. */
  result: number | FileFault;
}

/** Fills the buffers in turn with all of a file. */
export function readWhole(job: {
  root: string;
  file: PinnedFile;
  memory: ArrayBuffer[];
  needsCrc: boolean;
}): WholeFile {
  const { root, file, memory, needsCrc } = job;
  const { size = 0 } = file;
  let sum = 0;
  const fault = readFrom(root, file, (fd) => {
    let position = 0;
    for (const buffer of memory) {
      // In steps that are summed while they are still in the processor's cache.
      for (let at = 0; at < buffer.byteLength && position < size; at += BLOCK_SIZE) {
        const step = new Uint8Array(buffer, at, Math.min(BLOCK_SIZE, size - position));
        if (!readFully(fd, step, step.length, position)) return false;
        if (needsCrc) sum = crc32(step, sum);
        position += step.length;
      }
    }
    return true;
  });
  return { memory, result: fault ?? sum };
}

let sumBuffer: Buffer | undefined;

/** Extends `sum` by a range of a file. */
export function sumRange(job: {
  root: string;
  file: PinnedFile;
  range: ByteRange;
  sum: number;
}): number | FileFault {
  sumBuffer ??= Buffer.allocUnsafeSlow(BLOCK_SIZE);
  const buffer = sumBuffer;
  const { start, end } = job.range;
  let { sum } = job;
  const fault = readFrom(job.root, job.file, (fd) => {
    for (let position = start; position < end; position += buffer.length) {
      const length = Math.min(buffer.length, end - position);
      if (!readFully(fd, buffer, length, position)) return false;
      sum = crc32(buffer.subarray(0, length), sum);
    }
    return true;
  });
  return fault ?? sum;
}

/** The file is checked after it was read, which also proves that it did not change meanwhile. */
function readFrom(
  root: string,
  file: PinnedFile,
  read: (fd: number) => boolean,
): FileFault | undefined {
  let fd: number | undefined;
  try {
    fd = openSync(under(root, file.path), OPEN_FLAGS);
    return read(fd) ? faultOfOpen(fd, fstatSync(fd), root, file) : 'changed';
  } catch (error) {
    const isNoFile = ['ELOOP', 'EISDIR', 'ESPIPE', 'EAGAIN'].includes(errorCode(error) ?? '');
    return isNoFile ? 'changed' : toFileFault(error);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function readFully(fd: number, into: Uint8Array, length: number, position: number): boolean {
  for (let done = 0; done < length; ) {
    const count = readSync(fd, into, done, length - done, position + done);
    if (count === 0) return false;
    done += count;
  }
  return true;
}

export const readBatchOnThread = onThreads(import.meta.url, readBatch);
export const readWholeOnThread = onThreads(import.meta.url, readWhole);
export const sumRangeOnThread = onThreads(import.meta.url, sumRange);
