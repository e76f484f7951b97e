import { ArchiveError, quote } from '../../../errors.js';
import { extractItems } from '../../../extract/extractor.js';
import type { ExtractItem, ExtractOptions, ExtractResult } from '../../../extract/options.js';
import { createFilter, type Patterns } from '../../../files/walk/filter.js';
import { ProgressMeter } from '../../../io/progress.js';
import type { ArchiveLocation } from './listing.js';
import type { ZipEntry } from './zip-entry.js';
import { type ZipContentOptions, ZipFile, type ZipFileOptions } from './zip-file.js';

export interface ExtractZipOptions extends ExtractOptions, ZipFileOptions {}

/** The longest path that Linux takes. */
const MAX_LINK_SIZE = 4095;
const DOS_READ_ONLY = 0x01;

/** Extracts a ZIP into a folder, which is made if need be. A `ZipFile` is left open. */
export async function extractZip(
  source: ArchiveLocation | ZipFile,
  folder: string,
  options: ExtractZipOptions = {},
): Promise<ExtractResult> {
  const zip = source instanceof ZipFile ? source : await ZipFile.open(source, options);
  try {
    const entries = selectEntries(zip, options);
    const meter = new ProgressMeter(options.onProgress, entries);
    return await extractItems(toItems(zip, entries, options), folder, meter, options);
  } finally {
    if (zip !== source) await zip.close();
  }
}

/** The entries that the patterns let through, judged by the names that they are extracted under. */
export function selectEntries(zip: ZipFile, patterns: Patterns): ZipEntry[] {
  const isWanted = createFilter(patterns);
  return zip.entries.filter(({ name }) => isWanted(toPath(name)));
}

async function* toItems(
  zip: ZipFile,
  entries: ZipEntry[],
  options: ZipContentOptions,
): AsyncGenerator<ExtractItem> {
  for (const entry of entries) {
    const { name, type, size, mtime } = entry;
    if (type === 'symlink' && size > MAX_LINK_SIZE) {
      throw new ArchiveError('corrupt', `${quote(name)} is a link, but holds ${size} bytes`);
    }
    yield {
      name: toPath(name),
      type,
      size,
      mtime,
      // Some writers give a file type and no permissions at all.
      mode: entry.mode || undefined,
      isReadOnly: !!(entry.externalAttributes & DOS_READ_ONLY),
      linkTarget: type === 'symlink' ? String(await zip.readEntry(entry, options)) : '',
      content: () => zip.openEntry(entry, options),
    };
  }
}

/** Windows programs leave backslashes and drive letters in names. */
function toPath(name: string): string {
  return name.replaceAll('\\', '/').replace(/^[a-z]:\//i, '/');
}
