import { quote } from '../../../lib/errors.js';
import { FolderTree } from '../../../lib/names/folder-tree.js';
import { numbered } from '../../../lib/names/spelling.js';
import { Problem } from '../../base/problem.js';
import { dataBytes, PRICE, textBytes } from '../../capacity/prices.js';
import { type Draft, TRAIT } from '../draft.js';
import { MISSING_LIST_NAME } from '../missing.js';
import type { PlanEntry } from '../plan.js';

/** Who gets a name first: the manifest's own entries, then merged ones, then their older copies. */
const RANKS = [0, TRAIT.merged, TRAIT.merged | TRAIT.superseded];
const RANK_BITS = TRAIT.merged | TRAIT.superseded;

export function renameEntry(draft: Draft, entry: PlanEntry, name: string): void {
  if (name === entry.name) return;
  draft.meter.charge(dataBytes(name));
  entry.name = name;
  if (entry.rawName) entry.rawName = undefined;
}

export function refuseDuplicate(draft: Draft, place: number, relation: string): void {
  const name = draft.entries[place]?.name ?? '';
  const detail = `${quote(name)} ${relation} an earlier entry, and onDuplicate is "fail"`;
  draft.refuse(draft.indexAt(place), name, new Problem('duplicate_name', detail), 'name');
}

/** Makes names unique, comparing them exactly. Returns a free name for the list of missing files. */
export async function settleDuplicates(draft: Draft): Promise<string> {
  const duplicates = new Duplicates(draft);
  await duplicates.settle();
  return duplicates.freeName(MISSING_LIST_NAME);
}

/** Numbers are given out last, so that a numbered name never takes one that an entry came with. */
class Duplicates {
  readonly #draft: Draft;
  /** From a name to the place of the entry that has it. */
  readonly #owners = new Map<string, number>();
  readonly #folders: FolderTree;
  readonly #counts = new Map<string, number>();
  readonly #dropped = new Set<number>();
  /** Entries whose name an earlier one has, and files whose name a folder has. */
  readonly #repeats: number[] = [];
  readonly #displaced: number[] = [];

  constructor(draft: Draft) {
    this.#draft = draft;
    this.#folders = new FolderTree(({ segment }) => {
      // A folder costs about as much as four names that a filter passes over.
      draft.expansion.visit(4);
      draft.meter.borrowAtOnce(PRICE.folder + 2 * textBytes(segment));
    });
  }

  async settle(): Promise<void> {
    const draft = this.#draft;
    const { meter } = draft;
    meter.borrow(draft.entries.length * PRICE.name);
    for (const rank of draft.archives.length > 0 ? RANKS : [0]) await this.#assignNames(rank);
    for (const [name, place] of this.#owners) {
      if (meter.isDue) await meter.pause();
      if (!name.endsWith('/') && this.#folders.has(name)) this.#giveWayToFolder(name, place);
    }
    if (draft.manifest.onDuplicate === 'fail') {
      for (const place of this.#repeats) refuseDuplicate(draft, place, 'is the name of');
    }
    for (const place of [...this.#repeats, ...this.#displaced]) {
      if (meter.isDue) await meter.pause();
      const entry = draft.entries[place] as PlanEntry;
      renameEntry(draft, entry, this.freeName(entry.name));
      this.#owners.set(entry.name, place);
    }
    draft.remove(this.#dropped);
  }

  freeName(wanted: string): string {
    let name = wanted;
    const isTaken = (): boolean => this.#owners.has(name) || this.#folders.has(name);
    for (let count = this.#counts.get(wanted) ?? 2; isTaken(); count++) {
      name = numbered(wanted, count);
      this.#counts.set(wanted, count + 1);
    }
    return name;
  }

  async #assignNames(rank: number): Promise<void> {
    const draft = this.#draft;
    const { meter } = draft;
    for (let place = 0; place < draft.entries.length; place++) {
      if (meter.isDue) await meter.pause();
      if ((draft.traitsAt(place) & RANK_BITS) !== rank) continue;
      const { name } = draft.entries[place] as PlanEntry;
      const owner = this.#owners.get(name);
      if (owner === undefined) this.#owners.set(name, place);
      else if (name.endsWith('/') || (draft.traitsAt(owner) ^ rank) & TRAIT.merged) {
        this.#dropped.add(place);
      } else {
        meter.borrow(PRICE.name);
        this.#repeats.push(place);
      }
      this.#folders.folderOf(name);
    }
  }

  #giveWayToFolder(name: string, place: number): void {
    const draft = this.#draft;
    const { location, size, mtime } = draft.entries[place] as PlanEntry;
    if (!(draft.traitsAt(place) & TRAIT.found)) {
      const problem = new Problem('invalid_name', `${quote(name)} is both a file and a folder`);
      draft.refuse(draft.indexAt(place), name, problem, 'name');
    } else if (location?.kind !== 's3' || size !== 0) {
      this.#displaced.push(place);
    } else if (this.#owners.has(`${name}/`)) {
      this.#dropped.add(place);
    } else {
      // Hadoop and others mark a folder with an empty object that has no slash.
      draft.entries[place] = { name: `${name}/`, mtime };
    }
  }
}
