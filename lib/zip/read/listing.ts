import { ArchiveError, quote } from '../../errors.js';
import type { Directory, DirectoryEntry } from './directory.js';
import type { RangeSource } from './range-source.js';
import { ListedEntry, type ZipEntry } from './zip-entry.js';

/** One state of an archive: its bytes, and its entries as users see them. */
export class Listing {
  readonly source: RangeSource;
  readonly directory: Directory;
  readonly entries: readonly ZipEntry[];
  readonly #records = new Map<ZipEntry, DirectoryEntry>();
  #byName: Map<string, ZipEntry> | undefined;

  constructor(source: RangeSource, directory: Directory) {
    this.source = source;
    this.directory = directory;
    for (const record of directory.entries) this.#records.set(new ListedEntry(record), record);
    this.entries = Object.freeze([...this.#records.keys()]);
  }

  /** Of several entries with one name, the last: the one that extraction would leave. */
  find(name: string): ZipEntry | undefined {
    this.#byName ??= new Map(this.entries.map((entry) => [entry.name, entry]));
    return this.#byName.get(name) ?? this.#byName.get(`${name}/`);
  }

  recordOf(target: ZipEntry | string): DirectoryEntry {
    const entry = typeof target === 'string' ? this.find(target) : target;
    const record = entry && this.#records.get(entry);
    if (record) return record;
    const message =
      typeof target === 'string'
        ? `the archive has no entry ${quote(target)}`
        : `the entry ${quote(String(target?.name))} is of another archive, or from before a commit`;
    throw new ArchiveError('entry_not_found', message);
  }
}
