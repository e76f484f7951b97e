// Numbers that only grow are kept as the name of an empty file in a folder of their own, such as
// `12-10-1`. Renaming it succeeds for just one of the processes that read the same name, so
// replicas on a shared disk need no lock that a crash could leave behind.
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { errorCode } from '../../../../lib/errors.js';
import { replacePath } from '../../../../lib/files/atomic-write.js';
import { PRIVATE_FILE, PRIVATE_FOLDER, sparePath, unlessMissing } from './disk.js';

const COUNTS_NAME = /^\d+(?:-\d+)+$/;
const LAST_ERROR = 'last-error';
/** Each attempt that fails means that another writer succeeded. */
const MAX_ATTEMPTS = 200;

/** The latest addition to each folder. Those of one process take turns, and so never collide. */
const turns = new Map<string, Promise<unknown>>();

/** Resolves to the sums. They are kept only if `allows` them. */
export function addToCounts(
  folder: string,
  more: number[],
  allows: (sums: number[]) => boolean = () => true,
): Promise<number[]> {
  const add = async (): Promise<number[]> => {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const counts = await readCounts(folder);
      const sums = more.map((number, index) => number + (counts?.[index] ?? 0));
      if (!allows(sums)) return sums;
      if (await (counts ? advance(folder, counts, sums) : create(folder, sums))) return sums;
    }
    throw new Error('The download counts could not be updated');
  };
  const turn = (turns.get(folder) ?? Promise.resolve()).then(add, add);
  turns.set(folder, turn);
  return turn.finally(() => turns.get(folder) === turn && turns.delete(folder));
}

/** Undefined if nothing has been counted. */
export async function readCounts(folder: string): Promise<number[] | undefined> {
  const names = (await unlessMissing(readdir(folder))) ?? [];
  const found = names
    .filter((name) => COUNTS_NAME.test(name))
    .map((name) => name.split('-').map(Number));
  // A listing that meets a rename can show the old name beside the new.
  return found.sort((a, b) => total(b) - total(a))[0];
}

export async function writeLastError(folder: string, lastError: Uint8Array): Promise<void> {
  await replacePath(join(folder, LAST_ERROR), (spare) =>
    writeFile(spare, lastError, { mode: PRIVATE_FILE }),
  );
}

export function readLastError(folder: string): Promise<Buffer | undefined> {
  return unlessMissing(readFile(join(folder, LAST_ERROR)));
}

/** False if another writer has renamed the file since `counts` were read. */
async function advance(folder: string, counts: number[], sums: number[]): Promise<boolean> {
  const renaming = rename(join(folder, counts.join('-')), join(folder, sums.join('-')));
  return (await unlessMissing(renaming.then(() => true))) ?? false;
}

/** The folder appears with its file in it. False if another writer's folder was there first. */
async function create(folder: string, counts: number[]): Promise<boolean> {
  const spare = sparePath(folder);
  await mkdir(spare, PRIVATE_FOLDER);
  try {
    await writeFile(join(spare, counts.join('-')), '', { mode: PRIVATE_FILE });
    await rename(spare, folder);
    return true;
  } catch (error) {
    await rm(spare, { recursive: true, force: true });
    // The last is what Windows says.
    if (['ENOTEMPTY', 'EEXIST', 'EPERM'].includes(errorCode(error) ?? '')) return false;
    throw error;
  }
}

function total(counts: number[]): number {
  return counts.reduce((sum, count) => sum + count, 0);
}
