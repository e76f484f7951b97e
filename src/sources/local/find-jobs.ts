import { realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import {
  examine,
  type FileFacts,
  type FileFault,
  isInside,
  toFileFault,
} from '../../../lib/files/examine.js';
import { onThreads } from '../../../lib/threads/jobs.js';
import { under } from './open-file.js';

export type Found = FileFacts | FileFault;

export interface FindJob {
  /** The root as it was set, and its real path. */
  givenRoot: string;
  root: string;
  paths: string[];
}

/** Looks up paths as a manifest spells them. */
export function findPaths({ givenRoot, root, paths }: FindJob): Found[] {
  const rules = { links: 'follow', root } as const;
  const realFolders = new Map<string, string>();

  const find = (path: string): Found => {
    const base = [root, givenRoot].find((folder) => isInside(folder, path));
    const full = resolve(join(root, base ? path.slice(base.length) : path));
    if (!isInside(root, full)) return 'outside';
    if (full === root) return examine(root, rules);
    try {
      const folder = dirname(full);
      const real = realFolders.get(folder) ?? realpathSync.native(folder);
      realFolders.set(folder, real);
      return isInside(root, real) ? examine(under(real, basename(full)), rules) : 'outside';
    } catch (error) {
      return toFileFault(error);
    }
  };

  return paths.map((path) => {
    const found = find(path);
    return found === 'missing' && path.includes('\\') ? find(path.replaceAll('\\', '/')) : found;
  });
}

export const findOnThread = onThreads(import.meta.url, findPaths);
