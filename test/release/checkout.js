import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from '#support/folders.js';
import { runOk } from '#support/programs.js';

export const CHECKOUT = join(import.meta.dirname, '../..');
/** Flags for npm. */
export const QUIET = ['--no-audit', '--no-fund', '--prefer-offline'];

/** The working tree as a fresh clone would have it, so that building it disturbs nothing. */
export async function copyCheckout(t) {
  const copy = tempFolder(t);
  const list = ['ls-files', '-z', '--cached', '--others', '--exclude-standard'];
  const { stdout } = await runOk('git', list, { cwd: CHECKOUT });
  for (const name of stdout.split('\0')) {
    if (name && existsSync(join(CHECKOUT, name))) cpSync(join(CHECKOUT, name), join(copy, name));
  }
  return copy;
}
