import type { Patterns } from '../../../lib/files/walk/filter.js';
import { TarArchive } from '../../../lib/tar/archive.js';
import type { TarEntry } from '../../../lib/tar/entry.js';
import { selectEntries } from '../../../lib/zip/read/directory/extract-zip.js';
import type { ZipEntry } from '../../../lib/zip/read/directory/zip-entry.js';
import { Members } from '../arguments/members.js';
import { print, printable } from '../terminal.js';
import { withArchive } from './input.js';

export interface ListFlags extends Patterns {
  codePage?: string;
  allowMissingEnd?: boolean;
  json?: boolean;
}

type Entry = Pick<TarEntry, 'name' | 'type' | 'size' | 'mtime'> &
  Partial<Pick<TarEntry, 'mode' | 'linkTarget'> & Pick<ZipEntry, 'encryption'>>;

const TYPE_LETTERS = { file: '-', folder: 'd', symlink: 'l', hardlink: 'h', special: '?' };

export async function list(
  path: string,
  names: string[],
  flags: ListFlags,
  signal: AbortSignal,
): Promise<void> {
  const members = new Members(names);
  const options = { ...flags, include: [...(flags.include ?? []), ...members.globs], signal };
  const format = flags.json ? toJson : toLine;
  const show = async (entries: Iterable<Entry> | AsyncIterable<Entry>): Promise<void> => {
    for await (const entry of entries) {
      signal.throwIfAborted();
      members.see(entry.name);
      await print(`${printable(format(entry))}\n`);
    }
  };
  await withArchive(path, options, {
    zip: (zip) => show(selectEntries(zip, options)),
    tar: (chunks) => show(new TarArchive(options).list(chunks)),
  });
  members.checkAllSeen();
}

function toJson({ name, type, size, mtime, mode, linkTarget, encryption }: Entry): string {
  return JSON.stringify({
    name,
    type,
    size,
    mtime,
    mode,
    linkTarget: linkTarget || undefined,
    encryption,
  });
}

function toLine({ name, type, size, mtime, mode, linkTarget }: Entry): string {
  const letters = [...'rwxrwxrwx'].map((letter, bit) => {
    if (mode === undefined) return '?';
    return mode & (0o400 >> bit) ? letter : '-';
  });
  const time = mtime.toISOString().replace(/\.\d+/, '');
  const link = linkTarget ? ` -> ${linkTarget}` : '';
  return `${TYPE_LETTERS[type]}${letters.join('')} ${String(size).padStart(12)} ${time} ${name}${link}`;
}
