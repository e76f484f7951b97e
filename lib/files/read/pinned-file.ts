import { readlinkSync, type Stats } from 'node:fs';
import { open } from 'node:fs/promises';
import { sep } from 'node:path';
import { quote } from '../../errors.js';
import type { Scratch } from '../../memory/scratch.js';
import {
  FILE_FAULTS,
  type FileFault,
  isInside,
  OPEN_FLAGS,
  toFileFault,
  versionOf,
} from '../walk/examine.js';
import { systemPath } from '../walk/system-path.js';
import { readChunks } from './read-chunks.js';

/** The real path of a folder that no file may leave. Without one, paths are absolute. */
export type Root = string | undefined;

/** What a file was when it was listed, and must still be when it is read. */
interface Pin {
  size?: number;
  version?: string;
}

export interface PinnedFile extends Pin {
  /** Relative to the root. */
  path: string;
}

export function under(root: Root, path: string): string {
  if (root === undefined) return path;
  return root.endsWith(sep) ? root + path : root + sep + path;
}

function isAsPinned(stats: Stats, { size, version }: Pin): boolean {
  return stats.isFile() && stats.size === size && versionOf(stats) === version;
}

/** What is wrong with an open file, if anything. */
export function faultOfOpen(fd: number, stats: Stats, root: Root, pin: Pin): FileFault | undefined {
  if (!isAsPinned(stats, pin)) return 'changed';
  return root === undefined || isInside(root, realPathOf(fd) ?? root) ? undefined : 'outside';
}

/** Where the system tells, no swap of a folder for a link can hide what was really opened. */
function realPathOf(fd: number): string | undefined {
  if (process.platform !== 'linux') return undefined;
  try {
    return readlinkSync(`/proc/self/fd/${fd}`);
  } catch {
    return undefined;
  }
}

/** A pinned file that cannot be read, or is no longer what it was. */
export class FileError extends Error {
  readonly path: string;
  readonly fault: FileFault;

  constructor(path: string, fault: FileFault, options?: ErrorOptions) {
    super(`${quote(path)} ${FILE_FAULTS[fault]}`, options);
    this.path = path;
    this.fault = fault;
  }
}

/** Takes the byte that a file should not have. Nothing reads it. */
const BEYOND_END = new Uint8Array(1);

export interface PinnedRead {
  /** From `start` up to but not including `end`. By default, the whole file. */
  range?: { start: number; end: number };
  /** Aborting closes the file, whether or not its chunks were ever asked for. */
  signal?: AbortSignal;
  scratch: Scratch;
}

/**
 * Opens a file that must be as it was pinned, now and after each read, so that no changed
 * byte is ever handed out. The read that reaches its stated size must also find its end there.
 * A chunk is valid until the next is asked for. Faults of the file are `FileError`s.
 */
export async function openPinned(
  root: Root,
  pin: PinnedFile,
  { range = { start: 0, end: pin.size ?? 0 }, signal, scratch }: PinnedRead,
): Promise<AsyncIterable<Uint8Array>> {
  const { path, size } = pin;
  const file = await open(systemPath(under(root, path)), OPEN_FLAGS).catch((cause: unknown) => {
    throw new FileError(path, toFileFault(cause), { cause });
  });
  const close = (): void => {
    signal?.removeEventListener('abort', close);
    file.close().catch(() => {});
  };
  signal?.addEventListener('abort', close);
  try {
    signal?.throwIfAborted();
    const fault = faultOfOpen(file.fd, await file.stat(), root, pin);
    if (fault) throw new FileError(path, fault);
    if (size === 0) await read(Buffer.alloc(0), 0, 0, 0);
  } catch (error) {
    close();
    throw error;
  }

  async function read(
    into: Buffer,
    offset: number,
    length: number,
    at: number,
  ): Promise<{ bytesRead: number }> {
    // One `readv` could do both, but Deno's never returns at the end of a file.
    const [{ bytesRead }, beyond] = await Promise.all([
      file.read(into, offset, length, at),
      at + length === size ? file.read(BEYOND_END, 0, 1, size) : undefined,
    ]);
    if (!isAsPinned(await file.stat(), pin)) throw new FileError(path, 'changed');
    const endsEarly = bytesRead === 0 && length > 0;
    if (endsEarly || beyond?.bytesRead) throw new FileError(path, 'missized');
    return { bytesRead };
  }
  async function* chunks(): AsyncGenerator<Uint8Array> {
    try {
      yield* readChunks({ read }, range, scratch);
    } finally {
      close();
    }
  }
  return chunks();
}
