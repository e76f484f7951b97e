import { lstatSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { under } from '../../../lib/files/read/pinned-file.js';
import {
  examine,
  type FileFacts,
  type FileFault,
  isInside,
  type LinkRules,
  toFileFault,
} from '../../../lib/files/walk/examine.js';
import { realPathOf, systemPath } from '../../../lib/files/walk/system-path.js';
import { onThreads } from '../../../lib/threads/jobs.js';

export type Found = FileFacts | FileFault;

const MAX_STEPS = 32;

export interface FindJob {
  /** The root as it was set. Its real path is in the rules. */
  givenRoot: string;
  rules: LinkRules & { root: string };
  paths: string[];
}

/** Looks up paths as a manifest spells them. Only a link at a path's very end can be kept. */
export function findPaths({ givenRoot, rules, paths }: FindJob): Found[] {
  const { root } = rules;
  const realFolders = new Map([[root, root]]);

  /** Asks the system about one segment, where `realpath` would ask about all. */
  const realFolder = (folder: string, depth = 0): string => {
    let real = realFolders.get(folder);
    if (real !== undefined) return real;
    if (depth > MAX_STEPS) return realPathOf(folder);
    real = under(realFolder(dirname(folder), depth + 1), basename(folder));
    if (lstatSync(systemPath(real)).isSymbolicLink()) real = realPathOf(real);
    realFolders.set(folder, real);
    return real;
  };

  const find = (path: string): Found => {
    const base = [root, givenRoot].find((folder) => isInside(folder, path));
    const full = resolve(join(root, base ? path.slice(base.length) : path));
    if (!isInside(root, full)) return 'outside';
    if (full === root) return examine(root, rules);
    try {
      const real = realFolder(dirname(full));
      if (!isInside(root, real)) return 'outside';
      // As in a shell, `latest/` is the folder that the link leads to.
      const links = path.endsWith('/') ? 'follow' : rules.links;
      return examine(
        under(real, basename(full)),
        links === rules.links ? rules : { ...rules, links },
      );
    } catch (error) {
      return toFileFault(error);
    }
  };

  return paths.map((path) => {
    const found = find(path);
    return found === 'missing' && path.includes('\\') ? find(path.replaceAll('\\', '/')) : found;
  });
}

export const findOnThread = onThreads(import.meta.url, 'findPaths', findPaths);
