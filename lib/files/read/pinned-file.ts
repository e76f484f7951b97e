import { readlinkSync, type Stats } from 'node:fs';
import { sep } from 'node:path';
import { type FileFault, isInside, versionOf } from '../walk/examine.js';

/** The real path of a folder that no file may leave. Without one, paths are absolute. */
export type Root = string | undefined;

/** What a file was when it was listed, and must still be when it is read. */
interface Pin {
  size?: number;
  version?: string;
}

export interface PinnedFile extends Pin {
  /** Relative to the root. */
  path: string;
}

export function under(root: Root, path: string): string {
  if (root === undefined) return path;
  return root.endsWith(sep) ? root + path : root + sep + path;
}

export function isAsPinned(stats: Stats, { size, version }: Pin): boolean {
  return stats.isFile() && stats.size === size && versionOf(stats) === version;
}

/** What is wrong with an open file, if anything. */
export function faultOfOpen(fd: number, stats: Stats, root: Root, pin: Pin): FileFault | undefined {
  if (!isAsPinned(stats, pin)) return 'changed';
  return root === undefined || isInside(root, realPathOf(fd) ?? root) ? undefined : 'outside';
}

/** Where the system tells, no swap of a folder for a link can hide what was really opened. */
function realPathOf(fd: number): string | undefined {
  if (process.platform !== 'linux') return undefined;
  try {
    return readlinkSync(`/proc/self/fd/${fd}`);
  } catch {
    return undefined;
  }
}
