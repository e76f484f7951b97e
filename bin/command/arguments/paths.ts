import type { Stats } from 'node:fs';
import { lstat, readFile, stat } from 'node:fs/promises';
import { basename, dirname, relative, resolve, sep } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { isInside } from '../../../lib/files/walk/examine.js';
import { UsageError } from '../exit-codes.js';

export interface PathFlags {
  namesStdin?: boolean;
  filesFrom?: string;
  recursePaths?: boolean;
  links?: string;
}

/** A file or a folder that the user named. */
export interface GivenPath {
  path: string;
  /** Its name in the archive, which is empty for the current folder. */
  name: string;
  stats: Stats;
  /** Whether a folder brings along what is in it. */
  isWhole: boolean;
}

/** The paths of the command line and of its lists, each once. */
export async function givenPaths(typed: string[], flags: PathFlags): Promise<GivenPath[]> {
  const { namesStdin, filesFrom, recursePaths } = flags;
  const whole = [...typed, ...(filesFrom === undefined ? [] : await readList(filesFrom))];
  // zip does not enter the folders of such a list: `find` has chosen among their contents already.
  const alone = namesStdin ? await readList('-') : [];
  const wholePaths = new Set(
    [...whole, ...(recursePaths ? alone : [])].map((path) => resolve(path)),
  );
  const given: GivenPath[] = [];
  for (const path of new Set([...wholePaths, ...alone.map((path) => resolve(path))])) {
    const stats = await (flags.links === 'keep' ? lstat : stat)(path);
    if (isCovered(path, wholePaths)) continue;
    given.push({ path, name: nameOf(path), stats, isWhole: wholePaths.has(path) });
  }
  return given;
}

/** One name a line, or names that end in NULs, as from `find -print0`. */
async function readList(file: string): Promise<string[]> {
  const text = decodeTextFile(await (file === '-' ? buffer(process.stdin) : readFile(file)));
  const names = text.split(text.includes('\0') ? '\0' : /\r?\n/).filter(Boolean);
  if (names.length === 0) throw new UsageError('the list of names is empty');
  return names;
}

/** Whether a folder that was named too brings the path along, as in the output of `find`. */
function isCovered(path: string, wholePaths: Set<string>): boolean {
  const parent = dirname(path);
  if (parent === path || !isInside(process.cwd(), parent)) return false;
  return wholePaths.has(parent) || isCovered(parent, wholePaths);
}

/** What is under the current folder keeps its path, and anything else its last segment. */
function nameOf(path: string): string {
  const here = process.cwd();
  return isInside(here, path) ? relative(here, path).replaceAll(sep, '/') : basename(path);
}

/** Windows programs save text with a byte-order mark, and some as UTF-16. */
export function decodeTextFile(bytes: Uint8Array): string {
  return new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes);
}
