import { ArchiveError } from '../../../lib/errors.js';
import type { ExtractOptions } from '../../../lib/extract/options.js';
import type { Progress } from '../../../lib/io/progress.js';
import type { TarArchiveOptions } from '../../../lib/tar/archive.js';
import {
  type ExtractZipOptions,
  selectEntries,
} from '../../../lib/zip/read/directory/extract-zip.js';
import type { ZipFile } from '../../../lib/zip/read/directory/zip-file.js';
import { Members } from '../arguments/members.js';
import {
  givenPassword,
  type PasswordFlags,
  passwordFromEnvironment,
  requirePassword,
} from '../arguments/password.js';
import { withProgressBar } from '../terminal.js';
import { withArchive } from './input.js';

export interface ContentFlags extends PasswordFlags, Omit<ExtractOptions, 'onProgress' | 'signal'> {
  codePage?: string;
  allowMissingEnd?: boolean;
  quiet?: boolean;
}

/** What a command does with each format. It tells `onProgress` of each entry that was chosen. */
interface Readers<T> {
  zip(zip: ZipFile, options: ExtractZipOptions): Promise<T>;
  tar(chunks: AsyncIterable<Uint8Array>, options: TarArchiveOptions): Promise<T>;
  /** Follows the complaint about a member that is not in the archive. */
  advice?: string;
}

/** Reads an archive of either format, with a password where it needs one and a progress bar. */
export async function readContent<T>(
  path: string,
  names: string[],
  { password: typedPassword, passwordFile, ...flags }: ContentFlags,
  signal: AbortSignal,
  readers: Readers<T>,
): Promise<T> {
  const given =
    (await givenPassword({ password: typedPassword, passwordFile })) ?? passwordFromEnvironment();
  const members = new Members(names);
  const options = { ...flags, include: [...(flags.include ?? []), ...members.globs], signal };
  let seen = 0;
  const watched = (
    fractionOf: (now: Progress) => number | undefined,
    read: (onProgress: (now: Progress) => void) => Promise<T>,
  ): Promise<T> =>
    withProgressBar(flags.quiet, (show) =>
      read((now) => {
        if (now.entries > seen) members.see(now.name);
        seen = now.entries;
        show(now, fractionOf(now));
      }),
    );

  const result = await withArchive(path, options, {
    async zip(zip) {
      const isLocked = selectEntries(zip, options).some((entry) => entry.encryption);
      const password = given ?? (isLocked ? await requirePassword(signal) : undefined);
      return watched(
        ({ bytes, totalBytes = 0 }) => bytes / totalBytes,
        (onProgress) => readers.zip(zip, { ...options, password, onProgress }),
      );
    },
    tar: (chunks, fraction) =>
      watched(fraction, (onProgress) => readers.tar(chunks, { ...options, onProgress })),
  });
  members.checkAllSeen(readers.advice);
  if (seen > 0 || !flags.include) return result;
  throw new ArchiveError('entry_not_found', 'no entry of the archive matches --include');
}
