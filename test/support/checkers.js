// What a recipient does with a checksum file or a bag: extract it, and run somebody else's checker.
import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from './folders.js';
import { run, runOk } from './programs.js';

export const digestOf = (algorithm, content, encoding = 'hex') =>
  createHash(algorithm).update(content).digest(encoding);

/** Extracts a ZIP, a tar or a tar.gz into a new folder, with bsdtar. */
export async function extracted(t, bytes) {
  const archive = join(tempFolder(t, { archive: bytes }), 'archive');
  const folder = tempFolder(t);
  await runOk('bsdtar', ['-xf', archive, '-C', folder]);
  return folder;
}

/** The names that `sha256sum -c` or its like has found to be right. It throws unless all are. */
export async function checkedNames(cwd, algorithm, list = `${algorithm.toUpperCase()}SUMS`) {
  const { stdout } = await runOk(`${algorithm}sum`, ['--strict', '-c', list], { cwd });
  return stdout.split(': OK\n').slice(0, -1);
}

/** What bagit-python says of the one folder in `folder`: its `code` is 0 for a valid bag. */
export async function validateBag(folder) {
  const [name, ...others] = readdirSync(folder);
  if (others.length > 0) throw new Error(`the bag has ${others} beside it`);
  const bag = join(folder, name);
  return { name, bag, ...(await run('bagit.py', ['--validate', '--quiet', bag])) };
}
