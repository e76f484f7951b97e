import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { open, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ArchiveError, quote } from '../../../lib/errors.js';
import { readChunks } from '../../../lib/files/read/read-chunks.js';
import { ByteReader } from '../../../lib/io/byte-reader.js';
import { peekFormat } from '../../../lib/io/signatures.js';
import { Scratch } from '../../../lib/memory/scratch.js';
import type { RangeSource } from '../../../lib/zip/read/directory/range-source.js';
import { ZipFile, type ZipFileOptions } from '../../../lib/zip/read/directory/zip-file.js';
import { UsageError } from '../exit-codes.js';

/** What a command does with each format. `fraction` tells how much of the input has been read. */
export interface Handlers<T> {
  zip(zip: ZipFile): Promise<T>;
  tar(chunks: AsyncIterable<Uint8Array>, fraction: () => number | undefined): Promise<T>;
}

/** Opens a path, or standard input for `-`, as whatever its content says it is. */
export async function withArchive<T>(
  path: string,
  options: ZipFileOptions,
  handlers: Handlers<T>,
): Promise<T> {
  const isStdin = path === '-';
  if (isStdin && process.stdin.isTTY) throw new UsageError('name an archive, or pipe one in');
  const label = isStdin ? 'standard input' : quote(path);
  const stats = isStdin ? undefined : await stat(path);
  if (stats?.isDirectory()) throw new UsageError(`${label} is a folder, not an archive`);
  const size = stats?.isFile() ? stats.size : undefined;

  const stream = isStdin ? process.stdin : createReadStream(path, { highWaterMark: 1024 * 1024 });
  const reader = new ByteReader(stream, options.signal);
  try {
    if ((await reader.peek()).length === 0)
      throw new ArchiveError('truncated', `${label} is empty`);
    const format = await peekFormat(reader);
    if (format === 'tar' || format === 'gzip') {
      return await handlers.tar(reader.take(), () => size && reader.position / size);
    }
    const use = async (source: string | RangeSource): Promise<T> => {
      const zip = await ZipFile.open(source, options).catch((error: unknown) => {
        if (format === 'zip' || !(error instanceof ArchiveError)) throw error;
        const message = `${label} is not a tar archive, and cannot be read as a ZIP (${error.message})`;
        throw new ArchiveError(error.code, message);
      });
      return handlers.zip(zip).finally(() => zip.close());
    };
    return await (size === undefined ? spooled(reader, use) : use(path));
  } finally {
    await reader.close();
  }
}

/** A ZIP keeps modes and links at its end, so one from a pipe goes to a file without a name. */
async function spooled<T>(
  reader: ByteReader,
  use: (source: RangeSource) => Promise<T>,
): Promise<T> {
  const path = join(tmpdir(), `zipspout-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  try {
    await rm(path);
    await writeFile(file, reader.take());
    return await use({
      size: reader.position,
      read: (start, end) => readChunks(file, { start, end }, new Scratch()),
    });
  } finally {
    await file.close();
  }
}
