import { quote } from '../../lib/errors.js';
import { Pace } from '../pace.js';
import { Problem } from '../problem.js';
import type { Draft, DraftEntry } from './draft.js';
import type { Expansion } from './limits.js';

/**
 * Leaves each name to one entry, and returns a function that finds a free one for a later entry.
 * The manifest's own entries come before merged ones, and given names before made-up ones.
 */
export async function settleNames(draft: Draft): Promise<(wanted: string) => string> {
  const pace = new Pace(draft.scope.signal);
  const owners = new Map<string, DraftEntry>();
  const folders = new Folders(draft.expansion);
  const dropped = new Set<DraftEntry>();
  const seconds: DraftEntry[] = [];

  for (const isMerged of draft.archives.length > 0 ? [false, true] : [false]) {
    for (const item of draft.items) {
      if (pace.isDue) await pace.pause();
      if (item.isMerged !== isMerged) continue;
      const { name } = item.entry;
      const owner = owners.get(name);
      if (!owner) owners.set(name, item);
      else if (name.endsWith('/') || owner.isMerged !== isMerged) dropped.add(item);
      else seconds.push(item);
      folders.addAbove(name);
    }
  }

  for (const [name, { origin }] of owners) {
    if (pace.isDue) await pace.pause();
    if (name.endsWith('/') || !folders.has(name)) continue;
    const problem = new Problem('invalid_name', `${quote(name)} is both a file and a folder`);
    draft.refuse(origin, name, problem, 'name');
  }

  const counters = new Map<string, number>();
  const freeName = (wanted: string): string => {
    let name = wanted;
    for (let count = counters.get(wanted) ?? 2; owners.has(name) || folders.has(name); count++) {
      name = numbered(wanted, count);
      counters.set(wanted, count + 1);
    }
    return name;
  };
  for (const item of seconds) {
    if (pace.isDue) await pace.pause();
    const { entry, origin } = item;
    if (draft.manifest.onDuplicate === 'fail') {
      const detail = `${quote(entry.name)} is the name of an earlier entry, and onDuplicate is "fail"`;
      draft.refuse(origin, entry.name, new Problem('duplicate_name', detail), 'name');
    } else {
      entry.name = freeName(entry.name);
      owners.set(entry.name, item);
    }
  }

  if (dropped.size > 0) draft.items = draft.items.filter((item) => !dropped.has(item));
  return freeName;
}

/** `a.txt` becomes `a (2).txt`, `a.tar.gz` becomes `a (2).tar.gz`, and `.env` becomes `.env (2)`. */
function numbered(name: string, count: number): string {
  const base = name.slice(name.lastIndexOf('/') + 1);
  const ending = /(?<=.)(?:\.tar)?\.[^. ]{1,16}$/i.exec(base)?.[0] ?? '';
  return `${name.slice(0, name.length - ending.length)} (${count})${ending}`;
}

/** The folders that names imply, as a tree, so that a deep name costs no more than its length. */
class Folders {
  readonly #expansion: Expansion;
  /** From a parent's number and a segment to the folder's number. The top is 0. */
  readonly #numbers = new Map<string, number>();
  #last = { path: '', number: 0 };

  constructor(expansion: Expansion) {
    this.#expansion = expansion;
  }

  addAbove(name: string): void {
    this.#numberOf(name.slice(0, name.lastIndexOf('/') + 1));
  }

  has(name: string): boolean {
    if (this.#numbers.size === 0) return false;
    const start = name.lastIndexOf('/') + 1;
    return this.#numbers.has(`${this.#numberOf(name.slice(0, start))}/${name.slice(start)}`);
  }

  #numberOf(path: string): number {
    if (path === this.#last.path) return this.#last.number;
    let number = 0;
    for (const segment of path.split('/').slice(0, -1)) {
      const key = `${number}/${segment}`;
      number = this.#numbers.get(key) ?? this.#add(key);
    }
    this.#last = { path, number };
    return number;
  }

  #add(key: string): number {
    // Weighted, since a folder takes memory and a name that was only looked at does not.
    this.#expansion.visit(4);
    this.#numbers.set(key, this.#numbers.size + 1);
    return this.#numbers.size;
  }
}
