import { ArchiveError, quote } from '../../../lib/errors.js';
import { createFilter, type NameFilter } from '../../../lib/files/walk/filter.js';
import { withoutDot } from '../../../lib/names/names.js';
import { UsageError } from '../exit-codes.js';

/**
 * Entries that were named on the command line, each of which must be found. As with unzip, a plain
 * name starts at the top, and a pattern without a slash, such as `*.txt`, matches at any depth.
 */
export class Members {
  readonly globs: string[];
  readonly #unseen = new Map<string, NameFilter>();

  constructor(names: string[]) {
    if (names.includes('')) throw new UsageError('the name of an entry is empty');
    this.globs = names.map(toGlob);
    for (const name of names) this.#unseen.set(name, createFilter({ include: [toGlob(name)] }));
  }

  /** Takes note of an entry, by the name that the archive gives it. */
  see(entryName: string): void {
    const spellings = [entryName, entryName.replaceAll('\\', '/')].map(withoutDot);
    for (const [name, matches] of this.#unseen)
      if (spellings.some(matches)) this.#unseen.delete(name);
  }

  checkAllSeen(advice = ''): void {
    if (this.#unseen.size === 0) return;
    const names = [...this.#unseen.keys()].map(quote).join(', ');
    throw new ArchiveError('entry_not_found', `no entry of the archive matches ${names}${advice}`);
  }
}

/** The final slash makes a folder stand for all that is in it. */
function toGlob(name: string): string {
  const bare = name.replace(/\/$/, '');
  return /[*?]/.test(bare) && !bare.includes('/') ? `**/${bare}/` : `./${bare}/`;
}
