import { readListedFile } from '../../files/pack/read-items.js';
import { examineNamed } from '../../files/walk/examine.js';
import { realPathOf } from '../../files/walk/system-path.js';
import type { ZipEntryOptions } from '../write/options.js';
import type { UpdateContent } from './entry-list.js';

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
