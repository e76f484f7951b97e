import picomatch from 'picomatch';

export interface Patterns {
  /** Globs, of which a name must match one. A plain folder name stands for all that is in it. */
  include?: readonly string[];
  /** Globs, of which neither a name nor a folder above it may match any. */
  exclude?: readonly string[];
}

export type NameFilter = (name: string) => boolean;

/** Judges relative names with forward slashes, in which a folder ends in a slash. */
export function createFilter({ include = [], exclude = [] }: Patterns): NameFilter {
  const wanted = include.map(tidy).flatMap((glob) => {
    const isFolder = glob.endsWith('/') || !picomatch.scan(glob).isGlob;
    return isFolder ? [bare(glob), `${bare(glob)}/**`] : [glob];
  });
  const unwanted = exclude.map(tidy).map(bare);
  const isWanted = wanted.length > 0 ? matcher(wanted) : (): boolean => true;
  if (unwanted.length === 0) return (name) => isWanted(bare(name));

  const isUnwanted = matcher(unwanted);
  return (name) => {
    const path = bare(name);
    for (let end = path.indexOf('/'); end >= 0; end = path.indexOf('/', end + 1)) {
      if (isUnwanted(path.slice(0, end))) return false;
    }
    return !isUnwanted(path) && isWanted(path);
  };
}

const tidy = (glob: string): string => glob.replace(/^(?:\.?\/)+/, '') || '**';
const bare = (name: string): string => (name.endsWith('/') ? name.slice(0, -1) : name);

function matcher(globs: string[]): NameFilter {
  const isMatch = picomatch(globs, { dot: true });
  return (name) => isMatch(name);
}
