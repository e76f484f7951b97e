import { Readable } from 'node:stream';
import { ArchiveError, quote } from '../../errors.js';
import { readListedFile } from '../../files/pack/read-items.js';
import { examineNamed } from '../../files/walk/examine.js';
import { realPathOf } from '../../files/walk/system-path.js';
import { normalizeName } from '../../names/names.js';
import type { DirectoryEntry } from '../read/directory/directory.js';
import type { ZipEntryOptions } from '../write/options.js';
import type { EntryContent } from '../write/output-stream.js';

/** A function is called when the entry's turn comes, so that many files need not be open at once. */
export type UpdateContent = EntryContent | (() => EntryContent | Promise<EntryContent>);

export interface NewEntry {
  name: string;
  options: ZipEntryOptions;
  content: UpdateContent;
}

export type UpdateEntry = DirectoryEntry | NewEntry;

/** One place in the order of entries. */
interface Slot {
  entry: UpdateEntry;
}

/** The entries that an archive will have, in their order. An archive may hold a name twice. */
export class EntryList implements Iterable<UpdateEntry> {
  readonly #slots = new Set<Slot>();
  readonly #byName = new Map<string, Slot[]>();

  constructor(entries: readonly DirectoryEntry[]) {
    for (const entry of entries) this.#append(entry);
  }

  *[Symbol.iterator](): Iterator<UpdateEntry> {
    for (const { entry } of this.#slots) yield entry;
  }

  has(name: string): boolean {
    return this.#byName.has(name);
  }

  /** Every entry of that name, the one that counts last. */
  named(name: string): UpdateEntry[] {
    const slots =
      this.#byName.get(name) ??
      this.#byName.get(`${name}/`) ??
      this.#byName.get(normalizeName(name));
    if (slots) return slots.map(({ entry }) => entry);
    throw new ArchiveError('entry_not_found', `the archive has no entry ${quote(name)}`);
  }

  add(entry: NewEntry): void {
    const { name } = entry;
    if (this.has(name)) {
      throw new ArchiveError(
        'invalid_name',
        `${quote(name)} is in the archive already; use replace()`,
      );
    }
    const parents = Array.from(name.matchAll(/\//g), ({ index }) => name.slice(0, index));
    const clash = [...parents, `${name}/`].find((other) => this.has(other));
    if (clash !== undefined) {
      const message = `${quote(name)} cannot stand beside ${quote(clash)}: a file cannot be a folder too`;
      throw new ArchiveError('invalid_name', message);
    }
    this.#append(entry);
  }

  /** Puts `entry`, which has the same name, in the place of `old`. */
  replace(old: UpdateEntry, entry: NewEntry): void {
    this.#slotOf(old).entry = entry;
    watch(entry);
    letGo(old);
  }

  delete(entry: UpdateEntry): void {
    const slot = this.#slotOf(entry);
    const others = this.#byName.get(entry.name)?.filter((other) => other !== slot) ?? [];
    if (others.length > 0) this.#byName.set(entry.name, others);
    else this.#byName.delete(entry.name);
    this.#slots.delete(slot);
    letGo(entry);
  }

  /** Destroys the streams that were handed in. */
  close(): void {
    for (const entry of this) letGo(entry);
  }

  #append(entry: UpdateEntry): void {
    const slot = { entry };
    const namesakes = this.#byName.get(entry.name);
    if (namesakes) namesakes.push(slot);
    else this.#byName.set(entry.name, [slot]);
    this.#slots.add(slot);
    watch(entry);
  }

  #slotOf(entry: UpdateEntry): Slot {
    const slot = this.#byName.get(entry.name)?.find((candidate) => candidate.entry === entry);
    if (slot) return slot;
    throw new ArchiveError(
      'entry_not_found',
      `${quote(entry.name)} is deleted or replaced already`,
    );
  }
}

function streamOf(entry: UpdateEntry): Readable | undefined {
  return 'content' in entry && entry.content instanceof Readable ? entry.content : undefined;
}

/** A stream that fails while it waits must fail the commit, and not the process. */
function watch(entry: UpdateEntry): void {
  streamOf(entry)?.on('error', () => {});
}

function letGo(entry: UpdateEntry): void {
  streamOf(entry)?.destroy();
}

export interface DiskEntry extends Pick<ZipEntryOptions, 'size' | 'mtime' | 'mode'> {
  /** Absent for a folder. */
  content?: UpdateContent;
}

/** A file or a folder as it is now. A file is read at the commit, and must not change until then. */
export function diskEntry(path: string): DiskEntry {
  const facts = examineNamed(realPathOf(path), 'follow');
  const { type, size, mtime, mode } = facts;
  if (type === 'folder') return { mtime, mode };
  return { size, mtime, mode, content: () => readListedFile(facts) };
}
