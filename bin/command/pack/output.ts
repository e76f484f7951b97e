import { existsSync, realpathSync, statSync } from 'node:fs';
import { basename, join, relative, resolve, sep } from 'node:path';
import { quote } from '../../../lib/errors.js';
import { isInside } from '../../../lib/files/walk/examine.js';
import { type Destination, filenameOf } from '../../../src/manifest/destination.js';
import type { ManifestEntry } from '../../../src/manifest/schema.js';
import { UsageError } from '../exit-codes.js';

const ARCHIVE_NAME = /\.(?:zip|jar|tar|tgz|tar\.\w+)$/i;
const S3_URL = /^s3:\/\//i;

/** Standard output has none, and neither has a folder in a bucket. */
export function nameOfOutput(output: string): string | undefined {
  if (S3_URL.test(output)) return filenameOf({ url: output }) || undefined;
  return output === '-' ? undefined : basename(output);
}

/** Undefined unless the output is in a bucket. */
export function destinationOf(
  flags: Omit<Destination, 'url'> & { output: string },
): Destination | undefined {
  const { output: url, storage, overwrite } = flags;
  if (S3_URL.test(url)) return { url, storage, overwrite };
  if (storage === undefined && !overwrite) return undefined;
  throw new UsageError('--overwrite and --storage apply only to an s3:// output');
}

/** zip takes the archive as its first argument, and tar after `-f`. Says what to type instead. */
export function checkOutputIsNamed(
  paths: string[],
  flags: { output: string; format?: string },
): void {
  const { output, format = '' } = flags;
  if (ARCHIVE_NAME.test(format)) throw misplaced('-f chooses the format', format, paths);
  if (output !== '-') return;
  const [first = '', ...rest] = paths;
  // An archive that exists may be meant as one of the things to pack.
  if (rest.length > 0 && ARCHIVE_NAME.test(first) && (process.stdout.isTTY || !existsSync(first))) {
    throw misplaced(`${quote(first)} would be taken for a file to pack`, first, rest);
  }
  if (process.stdout.isTTY) {
    throw new UsageError('an archive is not written to a terminal; use --output, or a pipe');
  }
}

function misplaced(complaint: string, archive: string, paths: string[]): UsageError {
  const shown = paths.length > 0 && paths.length <= 5 ? paths.map(forShell).join(' ') : 'FILES...';
  return new UsageError(`${complaint}; type: zipspout pack ${shown} -o ${forShell(archive)}`);
}

function forShell(word: string): string {
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/**
 * The entries without the file that the archive is saved to. It exists already if an earlier run
 * left it, or if the shell has opened it as standard output.
 */
export function withoutOutput(
  entries: ManifestEntry[],
  root: string,
  output: string,
): ManifestEntry[] {
  const file = realPathOf(output === '-' ? '/dev/stdout' : output);
  if (file === undefined || !statSync(file).isFile()) return entries;
  const locate = (path: string): string =>
    isInside(resolve(root), path) ? path : join(root, path);
  const rest = entries.flatMap((entry) => {
    // Merging the old archive into the new is how one is updated.
    const path =
      entry.path === undefined || entry.merge ? undefined : realPathOf(locate(entry.path));
    if (path === undefined || !isInside(path, file)) return [entry];
    if (path === file) return [];
    const glob = relative(path, file)
      .replaceAll(sep, '/')
      .replace(/[^\w/\u0080-\uffff]/g, '\\$&');
    return [{ ...entry, exclude: [...(entry.exclude ?? []), glob] }];
  });
  if (rest.length > 0) return rest;
  throw new UsageError('the only thing to pack is the output file itself');
}

function realPathOf(path: string): string | undefined {
  try {
    return realpathSync.native(path);
  } catch {
    return undefined;
  }
}
