import { matchesGlob } from '../../../lib/files/walk/glob.js';

/**
 * Restates globs over the names of a whole archive as globs over the inside of one of its folders,
 * which is how a manifest takes them. A glob that cannot match in there gives nothing.
 */
export function globsInside(folder: string, globs: readonly string[]): string[] {
  const segments = (path: string): string[] => path.split('/').filter((s) => s !== '' && s !== '.');
  const rests = globs.flatMap((glob) =>
    descend(segments(glob), segments(folder)).map((rest) =>
      glob.endsWith('/') ? `${rest}/` : rest,
    ),
  );
  return [...new Set(rests)];
}

function descend(glob: string[], folder: string[]): string[] {
  const [pattern, ...patterns] = glob;
  const [name, ...names] = folder;
  if (pattern === undefined) return ['**'];
  if (name === undefined) return [glob.join('/')];
  if (pattern === '**') return [...descend(glob, names), ...descend(patterns, folder)];
  return matchesGlob(pattern, name) ? descend(patterns, names) : [];
}
