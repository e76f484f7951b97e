import { compileGlob, Subject } from './glob.js';

export interface Patterns {
  /**
   * Globs, of which a name must match one. A plain folder name stands for all that is in it, and
   * a glob after `!` counts as an `exclude`.
   */
  include?: readonly string[];
  /** Globs, of which neither a name nor a folder above it may match any. */
  exclude?: readonly string[];
}

export type NameFilter = (name: string) => boolean;

/** So many steps of matching take about as long as a visit to one name in a folder. */
const STEPS_PER_VISIT = 100;

/**
 * Judges relative names with forward slashes, in which a folder ends in a slash. `onWork` is told
 * what a name has cost, in visits, where that is one or more.
 */
export function createFilter(patterns: Patterns, onWork?: (visits: number) => void): NameFilter {
  const wanted = (patterns.include ?? [])
    .filter((glob) => !isNegated(glob))
    .map((glob) => matcher(glob, !/[*?]/.test(glob) || glob.endsWith('/')));
  const unwanted = exclusionsOf(patterns).map((glob) => matcher(glob, true));
  if (wanted.length + unwanted.length === 0) return () => true;
  return (text) => {
    const name = new Subject(bare(text));
    const fits = (matches: Matcher): boolean => matches(name);
    const isWanted = !unwanted.some(fits) && (wanted.length === 0 || wanted.some(fits));
    if (name.steps >= STEPS_PER_VISIT) onWork?.(Math.floor(name.steps / STEPS_PER_VISIT));
    return isWanted;
  };
}

/** The globs that rule out a name and all that is under it, however they were given. */
export function exclusionsOf({ include = [], exclude = [] }: Patterns): string[] {
  return [...exclude, ...include.filter(isNegated).map((glob) => glob.slice(1))];
}

const isNegated = (glob: string): boolean => glob.startsWith('!');

const bare = (name: string): string => (name.endsWith('/') ? name.slice(0, -1) : name);

type Matcher = (name: Subject) => boolean;

function matcher(glob: string, coversContents: boolean): Matcher {
  const endsIn = compileGlob(bare(glob.replace(/^(?:\.?(?:\/|$))+/, '')) || '**');
  return (name) => {
    const ends = endsIn(name);
    return ends !== 0n && (ends & (coversContents ? name.end | name.slashes : name.end)) !== 0n;
  };
}
