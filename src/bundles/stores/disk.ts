import { randomUUID } from 'node:crypto';
import {
  access,
  constants,
  type FileHandle,
  mkdir,
  open,
  rename,
  rm,
  unlink,
  writeFile,
} from 'node:fs/promises';
import { dirname, sep } from 'node:path';
import { errorCode } from '../../../lib/errors.js';

const PRIVATE_FOLDER = 0o700;
const PRIVATE_FILE = 0o600;
/** A draft's age is in its name, because copies and backups do not keep file times. */
const DRAFT_NAME = /\.(\d+)\.[\da-f-]{36}\.draft$/;

/** Writes a private file that, whatever happens to the machine, is either whole or absent. */
export async function writeDurably(path: string, parts: Uint8Array[]): Promise<void> {
  await makeFolder(dirname(path));
  const draft = `${path}.${Date.now()}.${randomUUID()}.draft`;
  try {
    await withFile(draft, 'wx', async (file) => {
      await writeFile(file, parts);
      await file.sync();
    });
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true });
    throw error;
  }
  await syncFolder(dirname(path));
}

export async function removeDurably(path: string): Promise<void> {
  await unlink(path);
  await syncFolder(dirname(path));
}

/** When `writeDurably` began the file of this name, if it is one of its drafts. */
export function draftTime(name: string): number | undefined {
  const time = DRAFT_NAME.exec(name)?.[1];
  return time === undefined ? undefined : Number(time);
}

/** Appends to a file that exists, in one write, which those of other processes cannot split. */
export async function append(path: string, bytes: Uint8Array): Promise<void> {
  await withFile(path, constants.O_WRONLY | constants.O_APPEND, (file) => file.write(bytes));
}

export async function readStart(path: string, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await withFile(path, 'r', (file) =>
    file.read(Buffer.alloc(length), 0, length, 0),
  );
  return buffer.subarray(0, bytesRead);
}

/** Rejects unless files can be made in `folder`, or `folder` itself could be made. */
export async function checkWritable(folder: string): Promise<void> {
  try {
    // The ending makes a plain file fail.
    await access(`${folder}${sep}.`, constants.W_OK | constants.X_OK);
  } catch (error) {
    if (errorCode(error) !== 'ENOENT' || dirname(folder) === folder) throw error;
    await checkWritable(dirname(folder));
  }
}

/** Undefined where `work` fails because its file or folder does not exist. */
export async function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

async function makeFolder(folder: string): Promise<void> {
  const topmost = await mkdir(folder, { recursive: true, mode: PRIVATE_FOLDER });
  if (topmost === undefined) return;
  for (let made = folder; made.length >= topmost.length; made = dirname(made)) {
    await syncFolder(dirname(made));
  }
}

/** A new or removed name lasts only once its folder is synced. Windows has no such call. */
async function syncFolder(folder: string): Promise<void> {
  if (process.platform !== 'win32') await withFile(folder, 'r', (handle) => handle.sync());
}

async function withFile<T>(
  path: string,
  flags: string | number,
  use: (file: FileHandle) => Promise<T>,
): Promise<T> {
  const file = await open(path, flags, PRIVATE_FILE);
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}
