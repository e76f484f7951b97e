import { lstat, opendir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { errorCode, quote } from '../../lib/errors.js';
import { SettingsError } from './settings.js';

/** What a project's folder holds, and a folder of downloads does not. */
const PRIVATE_NAMES = ['.env', '.git'];
const FAULTS: Record<string, string> = { ENOENT: 'does not exist', ENOTDIR: 'is not a folder' };

/** Rejects if the root cannot be read, and gives warnings. `setting` is how messages name it. */
export async function inspectRoot(root: string | undefined, setting: string): Promise<string[]> {
  if (root === undefined) return [];
  try {
    await (await opendir(root)).close();
  } catch (error) {
    const fault = FAULTS[errorCode(error) ?? ''] ?? 'cannot be read';
    throw new SettingsError(`${setting} is ${quote(resolve(root))}, which ${fault}`);
  }
  const warnings: string[] = [];
  for (const name of PRIVATE_NAMES) {
    if (!(await lstat(join(root, name)).catch(() => undefined))) continue;
    warnings.push(
      `${setting} holds ${name}, which any caller of the API can download; point it at a folder that holds only what may be downloaded`,
    );
  }
  return warnings;
}
