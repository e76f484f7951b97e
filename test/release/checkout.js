import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from '#support/folders.js';
import { runOk } from '#support/programs.js';

const checkout = join(import.meta.dirname, '../..');

/** The working tree as a fresh clone would have it, so that building it disturbs nothing. */
export async function copyCheckout(t) {
  const copy = tempFolder(t);
  const list = ['ls-files', '-z', '--cached', '--others', '--exclude-standard'];
  const { stdout } = await runOk('git', list, { cwd: checkout });
  for (const name of stdout.split('\0')) {
    if (name && existsSync(join(checkout, name))) cpSync(join(checkout, name), join(copy, name));
  }
  return copy;
}
