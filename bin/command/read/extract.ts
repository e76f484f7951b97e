import { stat } from 'node:fs/promises';
import { ArchiveError, quote } from '../../../lib/errors.js';
import { createFilter } from '../../../lib/files/walk/filter.js';
import { ProgressMeter } from '../../../lib/io/progress.js';
import { withoutDot } from '../../../lib/names/names.js';
import { TarArchive } from '../../../lib/tar/archive.js';
import { TarInputStream } from '../../../lib/tar/read/input-stream.js';
import { plainTar } from '../../../lib/tar/read/plain-tar.js';
import { extractZip, selectEntries } from '../../../lib/zip/read/directory/extract-zip.js';
import { UsageError } from '../exit-codes.js';
import { count, standardOutput, warn } from '../terminal.js';
import { type ContentFlags, readContent } from './content.js';

export interface ExtractFlags extends ContentFlags {
  output: string;
}

export async function extract(
  path: string,
  members: string[],
  flags: ExtractFlags,
  signal: AbortSignal,
): Promise<void> {
  const { output: folder, quiet } = flags;
  if (folder === '-') return printContent(path, members, flags, signal);
  // To unzip, -o means "overwrite", and the archive follows it.
  if (path === '-' && (await stat(folder).catch(() => undefined))?.isFile()) {
    throw new UsageError(
      `-o names the folder to extract into, and ${quote(folder)} is a file; type: zipspout extract ARCHIVE`,
    );
  }
  const { entries, kept, skipped } = await readContent(path, members, flags, signal, {
    zip: (zip, options) => extractZip(zip, folder, options),
    tar: (chunks, options) => new TarArchive(options).extract(chunks, folder),
    advice: '; to name the folder to extract into, use -d',
  });
  const kinds = flags.skipUnsafeLinks
    ? 'a link that leads outside, a device or a FIFO'
    : 'a device or a FIFO';
  for (const name of skipped) warn(`${quote(name)} is ${kinds}, and was left out`);
  if (kept.length > 0 && !quiet) warn(`kept ${count(kept.length, 'existing file')}`);
  if (flags.stripComponents && entries + kept.length + skipped.length === 0) {
    warn('--strip-components left nothing to extract');
  }
}

/** Writes the content of the chosen files to standard output, one after another. */
function printContent(
  path: string,
  members: string[],
  flags: ContentFlags,
  signal: AbortSignal,
): Promise<void> {
  const { maxSize = Infinity } = flags;
  const printEntry = async (
    { name, type }: { name: string; type: string },
    open: () => AsyncIterable<Uint8Array>,
    meter: ProgressMeter,
  ): Promise<void> => {
    for await (const chunk of meter.watch(name, type === 'file' ? open() : [])) {
      if (meter.bytes + chunk.length > maxSize) {
        throw new ArchiveError(
          'too_large',
          `${quote(name)} takes the output past the limit of ${maxSize} bytes`,
        );
      }
      await standardOutput.write(chunk);
    }
    meter.finishEntry(name);
  };
  // There is no progress bar, which would be drawn in the middle of the content.
  const quiet = flags.quiet || process.stdout.isTTY;
  return readContent(path, members, { ...flags, quiet }, signal, {
    async zip(zip, options) {
      const entries = selectEntries(zip, options);
      const meter = new ProgressMeter(options.onProgress, entries);
      for (const entry of entries)
        await printEntry(entry, () => zip.openEntry(entry, options), meter);
    },
    async tar(chunks, options) {
      const tar = new TarInputStream(plainTar(chunks, signal), options);
      const meter = new ProgressMeter(options.onProgress);
      const isWanted = createFilter(options);
      for await (const entry of tar) {
        if (isWanted(withoutDot(entry.name))) await printEntry(entry, () => tar.content(), meter);
      }
    },
  });
}
