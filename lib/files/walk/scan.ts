import { sep } from 'node:path';
import { onThreads } from '../../threads/jobs.js';
import { examine, type FileFacts, type FileFault, type LinkRules, toFileFault } from './examine.js';
import { createFilter, exclusionsOf, type NameFilter, type Patterns } from './filter.js';
import { namesIn } from './system-path.js';

/** `name` is relative to the top of the walk, and a folder's ends in a slash. */
export type FolderItem = FileFacts & { name: string };
export type Finding = FolderItem | { name: string; fault: FileFault };

/** A part of a walk: some names of one folder, with all that is under them. */
export interface Stretch {
  /** The real paths of the folders from the top down to this one. */
  trail: string[];
  prefix: string;
  /** Absent for all of them. */
  names?: string[];
}

export interface Scan {
  findings: Finding[];
  /** How many names were looked at, wanted or not. A name that takes many globs counts as several. */
  visited: number;
  /** What is left of the stretch, in order. */
  rest: Stretch[];
}

export type WalkRules = LinkRules & Patterns;

/** Names for one job, which keeps both the thread and its reply short. */
const QUOTA = 1000;

class Scanner implements Scan {
  readonly findings: Finding[] = [];
  readonly rest: Stretch[] = [];
  visited = 0;
  readonly #rules: WalkRules;
  readonly #isWanted: NameFilter;
  readonly #mayEnter: NameFilter;

  constructor(rules: WalkRules) {
    this.#rules = rules;
    const onWork = (visits: number): void => {
      this.visited += visits;
    };
    this.#isWanted = createFilter(rules, onWork);
    this.#mayEnter = createFilter({ exclude: exclusionsOf(rules) }, onWork);
  }

  scan({ trail, prefix, names = this.#list(trail, prefix) }: Stretch): void {
    let index = 0;
    for (const name of names) {
      if (this.visited >= QUOTA) break;
      this.#visit(trail, prefix, name);
      index++;
    }
    for (; index < names.length; index += QUOTA) {
      this.rest.push({ trail, prefix, names: names.slice(index, index + QUOTA) });
    }
  }

  #list(trail: string[], prefix: string): string[] {
    try {
      return namesIn(trail.at(-1) ?? '').sort();
    } catch (error) {
      this.findings.push({ name: prefix, fault: toFileFault(error) });
      return [];
    }
  }

  #visit(trail: string[], prefix: string, segment: string): void {
    this.visited++;
    const name = prefix + segment;
    if (!this.#mayEnter(name)) return;
    const folder = trail.at(-1) ?? '';
    const path = folder + (folder.endsWith(sep) ? '' : sep) + segment;
    const facts = examine(path, this.#rules);

    // Nothing is lost by leaving out a loop: it leads nowhere, or to what is already in the walk.
    if (facts === 'loop' || facts === 'reserved') return;
    if (typeof facts === 'string') {
      const isDangling = facts === 'missing' && examine(path, { links: 'keep' }) !== 'missing';
      const fault = isDangling ? 'dangling' : facts;
      if (this.#isWanted(name)) this.findings.push({ name, fault });
    } else if (facts.type !== 'folder') {
      if (this.#isWanted(name)) this.findings.push(Object.assign(facts, { name }));
    } else if (!trail.includes(facts.path)) {
      if (this.#isWanted(name)) this.findings.push(Object.assign(facts, { name: `${name}/` }));
      this.scan({ trail: [...trail, facts.path], prefix: `${name}/` });
    }
  }
}

export function scanStretch({ stretch, rules }: { stretch: Stretch; rules: WalkRules }): Scan {
  const scanner = new Scanner(rules);
  scanner.scan(stretch);
  const { findings, visited, rest } = scanner;
  return { findings, visited, rest };
}

export const scanOnThread = onThreads(import.meta.url, 'scanStretch', scanStretch);
