import { realpath, stat } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { ArchiveError, quote } from '../../errors.js';
import { normalizeName } from '../../names/names.js';
import { examineNamed } from '../walk/examine.js';
import { createFilter } from '../walk/filter.js';
import { type FolderItem, type ListOptions, listFolder } from '../walk/walk.js';

export interface SourceOptions extends ListOptions {
  /** The folder that names are relative to. */
  rootPath?: string;
}

/** What is in a folder, without the folder itself; or one file, under its own name. */
export async function listPath(path: string, options: SourceOptions): Promise<FolderItem[]> {
  if ((await stat(path)).isDirectory()) {
    return listUnder(normalizeName(`${nameIn(options.rootPath ?? path, path)}/`), path, options);
  }
  return listPaths([path], {
    ...options,
    links: 'follow',
    rootPath: options.rootPath ?? dirname(path),
  });
}

/** Each file, and each folder with all that is in it, named by its path as `tar -c` would. */
export async function listPaths(
  paths: readonly string[],
  options: SourceOptions,
): Promise<FolderItem[]> {
  const { rootPath, links } = options;
  const isWanted = createFilter(options);
  const byName = new Map<string, FolderItem>();
  for (const path of paths) {
    const name = normalizeName(rootPath === undefined ? path : nameIn(rootPath, path));
    const full = resolve(path);
    const facts = examineNamed(join(await realpath(dirname(full)), basename(full)), links);
    if (facts.type === 'folder') {
      const folder = normalizeName(`${name}/`);
      if (folder) addOnce(byName, { ...facts, name: folder });
      for (const item of await listUnder(folder, path, options)) addOnce(byName, item);
    } else if (isWanted(basename(full))) addOnce(byName, { ...facts, name });
  }
  return [...byName.values()];
}

async function listUnder(
  prefix: string,
  folder: string,
  options: ListOptions,
): Promise<FolderItem[]> {
  const { onLeftOut } = options;
  const items = await listFolder(folder, {
    ...options,
    onLeftOut: onLeftOut && ((name, cause) => onLeftOut(prefix + name, cause)),
  });
  return withPrefix(prefix, items);
}

export function withPrefix(prefix: string, items: FolderItem[]): FolderItem[] {
  return prefix ? items.map((item) => ({ ...item, name: prefix + item.name })) : items;
}

/** A file may be named twice, by itself and by its folder. Two files may not share a name. */
function addOnce(byName: Map<string, FolderItem>, item: FolderItem): void {
  const earlier = byName.get(item.name);
  if (!earlier) byName.set(item.name, item);
  else if (earlier.path !== item.path && item.type !== 'folder') {
    const message = `${quote(earlier.path)} and ${quote(item.path)} would both be ${quote(item.name)}`;
    throw new ArchiveError('invalid_name', message);
  }
}

function nameIn(root: string, path: string): string {
  const name = relative(root, path);
  if (name.split(sep)[0] !== '..' && !isAbsolute(name)) return name;
  const message = `rootPath ${quote(root)} does not hold ${quote(path)}`;
  throw new ArchiveError('invalid_argument', message);
}
