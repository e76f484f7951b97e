import type { Stats } from 'node:fs';
import { access, constants, type FileHandle, open, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { ArchiveError, quote } from '../../../errors.js';
import { toArchiveError } from '../../../files/walk/examine.js';
import { CHUNK_LENGTH, type RangeSource } from './range-source.js';

/** It goes on reading the file that it opened, even if another takes that name. */
export class FileSource implements RangeSource {
  readonly path: string;
  readonly #file: FileHandle;
  readonly #stats: Stats;

  static async open(path: string): Promise<FileSource> {
    const absolute = resolve(path);
    // Opening a FIFO would otherwise wait for a writer.
    const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      const stats = await file.stat();
      if (stats.isFile()) {
        if (!(await endsAt(file, stats.size))) throw toArchiveError(path, 'missized');
        return new FileSource(absolute, file, stats);
      }
      const advice = stats.isDirectory() ? '' : '; a pipe is read with ZipInputStream';
      throw new ArchiveError('invalid_argument', `${quote(path)} is not a file${advice}`);
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  private constructor(path: string, file: FileHandle, stats: Stats) {
    this.path = path;
    this.#file = file;
    this.#stats = stats;
  }

  get size(): number {
    return this.#stats.size;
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

  /** A rename would go past a file's own permissions, and over somebody else's changes. */
  async checkReplaceable(): Promise<void> {
    await access(this.path, constants.W_OK);
    const now = await stat(this.path);
    if ((['ino', 'size', 'mtimeMs'] as const).every((key) => now[key] === this.#stats[key])) return;
    const message = `${quote(this.path)} has changed since it was opened; open it again`;
    throw new ArchiveError('misuse', message);
  }

  close(): Promise<void> {
    return this.#file.close();
  }
}

/** A ZIP is read from its end, and with a wrong one, a ZIP inside it could pass for the whole. */
async function endsAt(file: FileHandle, size: number): Promise<boolean> {
  const from = Math.max(size - 1, 0);
  const { bytesRead } = await file.read(new Uint8Array(2), 0, 2, from);
  // A file that is being written has a right size, only a newer one.
  return from + bytesRead === size || (await file.stat()).size !== size;
}
