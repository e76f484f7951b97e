import { ProgressMeter, type Totals } from '../../../lib/io/progress.js';
import { TarArchive } from '../../../lib/tar/archive.js';
import {
  type ExtractZipOptions,
  selectEntries,
} from '../../../lib/zip/read/directory/extract-zip.js';
import type { ZipFile } from '../../../lib/zip/read/directory/zip-file.js';
import { formatTotals, print } from '../terminal.js';
import { type ContentFlags, readContent } from './content.js';

export async function test(
  path: string,
  members: string[],
  flags: ContentFlags,
  signal: AbortSignal,
): Promise<void> {
  const totals = await readContent(path, members, flags, signal, {
    zip: testZip,
    tar: (chunks, options) => new TarArchive(options).test(chunks),
  });
  if (!flags.quiet) await print(`ok: ${formatTotals(totals)}\n`);
}

async function testZip(zip: ZipFile, options: ExtractZipOptions): Promise<Totals> {
  const entries = selectEntries(zip, options);
  const meter = new ProgressMeter(options.onProgress, entries);
  for (const entry of entries) {
    for await (const _chunk of meter.watch(entry.name, zip.openEntry(entry, options)));
    meter.finishEntry(entry.name);
  }
  return meter.done;
}
