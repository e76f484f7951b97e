import { constants, type FileHandle, open } from 'node:fs/promises';
import { setImmediate } from 'node:timers/promises';
import { ArchiveError, quote } from '../../errors.js';
import { ByteReader, type ByteSource } from '../../io/byte-reader.js';
import { truncated } from './faults.js';

/** Anything that has a size and can serve byte ranges of itself, also several at once. */
export interface RangeSource {
  readonly size: number;
  /**
   * The bytes from `start` up to but not including `end`, whole or in chunks. The range is never
   * empty, and a chunk may be overwritten once the next is asked for.
   */
  read(start: number, end: number, signal?: AbortSignal): ByteSource | Promise<ByteSource>;
}

const CHUNK_LENGTH = 512 * 1024;

/** Exactly the bytes of a range, in borrowed chunks of bounded length, or an error. */
export async function* readRange(
  source: RangeSource,
  start: number,
  end: number,
  signal?: AbortSignal,
): AsyncGenerator<Buffer> {
  signal?.throwIfAborted();
  if (start === end) return;
  const reader = new ByteReader(ask(source, start, end, signal), signal);
  try {
    for (let left = end - start; left > 0; left = end - start - reader.position) {
      const { length } = await reader.peek();
      if (length === 0) throw truncated(`its source ends at byte ${end - left} of ${source.size}`);
      if (length > left) {
        const message = `the source gave more than was asked for: bytes ${start} up to ${end}`;
        throw new ArchiveError('size_mismatch', message);
      }
      // Bytes that are in memory already would keep the event loop to themselves.
      if (length > CHUNK_LENGTH) await setImmediate();
      signal?.throwIfAborted();
      yield reader.consume(CHUNK_LENGTH);
    }
  } finally {
    await reader.close();
  }
}

async function* ask(
  source: RangeSource,
  start: number,
  end: number,
  signal?: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const answer = await source.read(start, end, signal);
  yield* answer instanceof Uint8Array ? [answer] : answer;
}

/** Joins borrowed chunks into a buffer of its own. */
export async function gather(chunks: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const copies: Buffer[] = [];
  for await (const chunk of chunks) copies.push(Buffer.from(chunk));
  return copies.length === 1 ? (copies[0] as Buffer) : Buffer.concat(copies);
}

export function bytesSource(bytes: Uint8Array): RangeSource {
  return { size: bytes.length, read: (start, end) => bytes.subarray(start, end) };
}

/** It goes on reading the file that it opened, even if another takes that name. */
export class FileSource implements RangeSource {
  readonly size: number;
  readonly #file: FileHandle;

  static async open(path: string): Promise<FileSource> {
    const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      const stats = await file.stat();
      if (stats.isFile()) return new FileSource(file, stats.size);
      const advice = stats.isDirectory() ? '' : '; a pipe is read with ZipInputStream';
      throw new ArchiveError('invalid_argument', `${quote(path)} is not a file${advice}`);
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  private constructor(file: FileHandle, size: number) {
    this.#file = file;
    this.size = size;
  }

  async *read(start: number, end: number): AsyncGenerator<Uint8Array> {
    const buffer = Buffer.allocUnsafe(Math.min(CHUNK_LENGTH, end - start));
    for (let at = start; at < end; ) {
      const { bytesRead } = await this.#file.read(buffer, 0, Math.min(buffer.length, end - at), at);
      if (bytesRead === 0) return;
      at += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  }

  close(): Promise<void> {
    return this.#file.close();
  }
}
