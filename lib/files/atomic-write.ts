import { randomUUID } from 'node:crypto';
import type { Stats } from 'node:fs';
import { type FileHandle, open, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { ByteSink } from '../io/sink.js';
import { writeFully } from '../io/write-fully.js';

/** A temporary file (a spare) has its time of creation in its name, because copies and backups do not keep file times. */
const SPARE_NAME = /[.-](\d+)\.[\da-f-]{36}\.(?:part|draft)$/;

/**
 * Has `make` create a file or a link under a spare name, then moves it to `path`. On failure the
 * spare goes and `path` is as it was. What was at `path` is replaced, never written through.
 */
export async function replacePath<T>(
  path: string,
  make: (spare: string) => Promise<T>,
): Promise<T> {
  const spare = join(dirname(path), `.zipspout-${Date.now()}.${randomUUID()}.part`);
  try {
    const result = await make(spare);
    await rename(spare, path);
    return result;
  } catch (error) {
    await rm(spare, { force: true }).catch(() => {});
    // To whoever reads the message, the spare name would mean nothing.
    const fault = error as NodeJS.ErrnoException | undefined;
    if (fault?.path === spare)
      Object.assign(fault, { path, message: fault.message.replace(spare, () => path) });
    throw error;
  }
}

/** When the file of this name was begun, if it is a spare, such as one that a crash left behind. */
export function spareTime(name: string): number | undefined {
  const time = SPARE_NAME.exec(name)?.[1];
  return time === undefined ? undefined : Number(time);
}

export interface SaveOptions {
  /** The permissions of a new file, before the umask. By default `0o666`. */
  mode?: number;
  /** Whether the file must outlast a power cut that comes right after the save. */
  durable?: boolean;
}

/**
 * Saves what `produce` writes: the file appears whole or not at all, and keeps the mode of one
 * that it replaces. A device or a FIFO, such as /dev/stdout, is written to as it is.
 */
export async function saveFile<T>(
  path: string,
  produce: (sink: ByteSink) => Promise<T>,
  { mode = 0o666, durable = false }: SaveOptions = {},
): Promise<T> {
  const existing = await stat(path).catch(() => undefined);
  if (existing && !existing.isFile()) return fill(await open(path, 'w'), produce);
  const target = existing ? await realpath(path) : path;
  const saved = await replacePath(target, async (spare) => {
    const file = await open(spare, 'wx', existing ? 0o600 : mode);
    return fill(file, async (sink) => {
      const result = await produce(sink);
      if (existing) await inherit(file, existing);
      // New bytes must be on the disk before old ones go, or a power cut could take both.
      if (existing || durable) await file.sync();
      return result;
    });
  });
  if (durable) await syncFolder(dirname(target));
  return saved;
}

/** A new or removed name lasts only once its folder is synced. Windows has no such call. */
export async function syncFolder(folder: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(folder, 'r');
  await handle.sync().finally(() => handle.close());
}

/** Only root may give a file away, and some file systems have neither owners nor modes. */
async function inherit(file: FileHandle, { uid, gid, mode }: Stats): Promise<void> {
  await file.chown(uid, gid).catch(() => {});
  await file.chmod(mode & 0o777).catch(() => {});
}

async function fill<T>(file: FileHandle, produce: (sink: ByteSink) => Promise<T>): Promise<T> {
  try {
    return await produce({ write: (chunk) => writeFully(file, chunk) });
  } finally {
    await file.close();
  }
}
