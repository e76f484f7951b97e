import { baseOf, type Folder, FolderTree, keyIn } from './folder-tree.js';
import type { Spelling } from './spelling.js';

/** `duplicate` is a segment that is sound, but counts as the same as an earlier one. */
export type Verdict = 'kept' | 'misspelt' | 'duplicate';

/**
 * Gives a tree of distinct names another spelling, in which they are still distinct. First `add`
 * every name, then `rename` each once. A segment that is sound never gives way to a repaired one,
 * and a folder gets one new name for all that is in it.
 */
export class Renamer {
  readonly #spelling: Spelling;
  readonly #tree: FolderTree;
  readonly #taken = new Set<string>();
  /** The next number to try for a key, so that a thousand clashes do not take a million tries. */
  readonly #counts = new Map<string, number>();
  /**
   * For a numbered segment that is taken, the next number that may be free. Long names that differ
   * near their end are cut to one stem to make room for the number, and so compete for the same ones.
   */
  readonly #skips = new Map<string, number>();
  readonly #filesToRename = new Set<string>();
  readonly #foldersToRename = new Map<Folder, Verdict>();
  /** Folders whose path changes, by their own segment or one above. */
  readonly #moved = new Set<Folder>();
  readonly #newSegments = new Map<Folder, string>();

  constructor(spelling: Spelling, onFolder?: (folder: Folder) => void) {
    this.#spelling = spelling;
    this.#tree = new FolderTree((folder) => {
      onFolder?.(folder);
      const { parent = folder, segment } = folder;
      const verdict = this.#judge(parent, segment);
      if (verdict !== 'kept') this.#foldersToRename.set(folder, verdict);
      if (verdict !== 'kept' || this.#moved.has(parent)) this.#moved.add(folder);
    });
  }

  /** The verdict is on a file's last segment, or else `misspelt` if a folder above it is. */
  add(name: string): Verdict {
    const folder = this.#tree.folderOf(name);
    const base = baseOf(name);
    const verdict = base === '' ? 'kept' : this.#judge(folder, base);
    if (verdict !== 'kept') this.#filesToRename.add(name);
    if (verdict !== 'kept' || !this.#moved.has(folder)) return verdict;
    const isMisspelt = (above: Folder): boolean => this.#foldersToRename.get(above) === 'misspelt';
    return trailOf(folder).some(isMisspelt) ? 'misspelt' : 'kept';
  }

  rename(name: string): string {
    const folder = this.#tree.folderOf(name);
    const isToRename = this.#filesToRename.has(name);
    if (!isToRename && !this.#moved.has(folder)) return name;
    const segments = trailOf(folder).map((above) => this.#segmentOf(above));
    segments.push(isToRename ? this.#freeSegment(folder, baseOf(name)) : baseOf(name));
    return segments.join('/');
  }

  #judge(folder: Folder, segment: string): Verdict {
    if (this.#spelling.repair(segment, { isTop: !folder.parent }) !== segment) return 'misspelt';
    return this.#take(folder, segment) ? 'kept' : 'duplicate';
  }

  #take(folder: Folder, segment: string): boolean {
    const { size } = this.#taken;
    return this.#taken.add(this.#keyOf(folder, segment)).size > size;
  }

  #segmentOf(folder: Folder): string {
    if (!this.#foldersToRename.has(folder)) return folder.segment;
    const segment =
      this.#newSegments.get(folder) ?? this.#freeSegment(folder.parent ?? folder, folder.segment);
    this.#newSegments.set(folder, segment);
    return segment;
  }

  /** The repaired segment, or else the first numbered form of it that is free. */
  #freeSegment(folder: Folder, wanted: string): string {
    const isTop = !folder.parent;
    const unnumbered = this.#spelling.repair(wanted, { isTop });
    if (this.#take(folder, unnumbered)) return unnumbered;

    const ownKey = this.#keyOf(folder, unnumbered);
    const passed: { key: string; count: number }[] = [];
    for (let count = this.#counts.get(ownKey) ?? 2; ; ) {
      const segment = this.#spelling.repair(wanted, { isTop, count });
      if (this.#take(folder, segment)) {
        this.#counts.set(ownKey, count + 1);
        for (const each of passed) {
          // A number with one more digit cuts the stem elsewhere, so no skip goes past the first.
          this.#skips.set(each.key, Math.min(count + 1, 10 ** `${each.count}`.length));
        }
        return segment;
      }
      const key = this.#keyOf(folder, segment);
      passed.push({ key, count });
      count = this.#skips.get(key) ?? count + 1;
    }
  }

  #keyOf(folder: Folder, segment: string): string {
    return keyIn(folder, this.#spelling.keyOf(segment));
  }
}

/** From just below the top down to the folder. */
function trailOf(folder: Folder): Folder[] {
  const trail: Folder[] = [];
  for (let above = folder; above.parent; above = above.parent) trail.push(above);
  return trail.reverse();
}
