import { lstat, opendir, realpath } from 'node:fs/promises';
import { join, resolve, sep } from 'node:path';
import { errorCode, quote } from '../../lib/errors.js';
import { type ArchiverSettings, SettingsError } from './settings.js';

/** What a project's folder holds, and a folder of downloads does not. */
const PRIVATE_NAMES = ['.env', '.git'];
const FAULTS: Record<string, string> = { ENOENT: 'does not exist', ENOTDIR: 'is not a folder' };

/** Rejects if the root cannot be read, and gives warnings. `setting` is how messages name it. */
export async function inspectRoot(
  { root, storages }: Pick<ArchiverSettings, 'root' | 'storages'>,
  setting: string,
): Promise<string[]> {
  if (root === undefined) return [];
  try {
    await (await opendir(root)).close();
  } catch (error) {
    const fault = FAULTS[errorCode(error) ?? ''] ?? 'cannot be read';
    throw new SettingsError(`${setting} is ${quote(resolve(root))}, which ${fault}`);
  }
  const held: string[] = [];
  for (const name of PRIVATE_NAMES) {
    if (await lstat(join(root, name)).catch(() => undefined)) held.push(name);
  }
  const file = typeof storages === 'string' ? await realpath(storages).catch(() => '') : '';
  if (file.startsWith(join(await realpath(root), sep))) held.push('the file of storages');
  return held.map(
    (name) =>
      `${setting} holds ${name}, which any caller of the API can download; point it at a folder that holds only what may be downloaded`,
  );
}
