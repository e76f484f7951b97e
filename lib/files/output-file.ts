import type { Stats } from 'node:fs';
import { type FileHandle, open, realpath, stat } from 'node:fs/promises';
import type { ByteSink } from '../io/sink.js';
import { writeFully } from '../io/write-fully.js';
import { replacePath } from './replace.js';

/**
 * Saves what `produce` writes: the file appears whole or not at all, and keeps the mode of one
 * that it replaces. A device or a FIFO, such as /dev/stdout, is written to as it is.
 */
export async function saveFile<T>(
  path: string,
  produce: (sink: ByteSink) => Promise<T>,
): Promise<T> {
  const existing = await stat(path).catch(() => undefined);
  if (existing && !existing.isFile()) return fill(await open(path, 'w'), produce);
  return replacePath(existing ? await realpath(path) : path, async (spare) => {
    const file = await open(spare, 'wx', existing ? 0o600 : 0o666);
    return fill(file, async (sink) => {
      const result = await produce(sink);
      if (existing) await succeed(file, existing);
      return result;
    });
  });
}

/** The new bytes must be on the disk before the old ones go, or a power cut could take both. */
async function succeed(file: FileHandle, { uid, gid, mode }: Stats): Promise<void> {
  // Only root may give a file away, and some file systems have neither owners nor modes.
  await file.chown(uid, gid).catch(() => {});
  await file.chmod(mode & 0o777).catch(() => {});
  await file.sync();
}

async function fill<T>(file: FileHandle, produce: (sink: ByteSink) => Promise<T>): Promise<T> {
  try {
    return await produce({ write: (chunk) => writeFully(file, chunk) });
  } finally {
    await file.close();
  }
}
