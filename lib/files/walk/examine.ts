import {
  accessSync,
  closeSync,
  constants,
  fstatSync,
  lstatSync,
  openSync,
  readSync,
  type Stats,
} from 'node:fs';
import { sep } from 'node:path';
import { ArchiveError, errorCode, quote } from '../../errors.js';
import { asLatin1, realPathOf, systemPath, targetOf } from './system-path.js';

export interface FileFacts {
  /** Absolute, with the links that were followed resolved. Open it by its `systemPath`. */
  path: string;
  type: 'file' | 'folder' | 'symlink';
  size: number;
  /** Seconds since the epoch. */
  mtime: number;
  /** The permission bits. */
  mode: number;
  uid: number;
  gid: number;
  version: string;
  /** Where a symlink points. */
  target?: string;
}

/** Why a path cannot go into an archive, as the rest of a sentence about it. */
export const FILE_FAULTS = {
  missing: 'does not exist',
  denied: 'may not be read',
  special: 'is a FIFO, a socket or a device, not a file',
  loop: 'is a loop of symbolic links',
  outside: 'leads outside the root',
  dangling: 'is a symbolic link to something that does not exist',
  reserved: 'is in the folder where the server keeps its own data',
  changed: 'has changed since the archive was planned',
  missized:
    'does not hold the number of bytes that its file system states, as can happen on a cloud drive; copy it to a local disk first',
} as const;

export type FileFault = keyof typeof FILE_FAULTS;

/** Leaving such a thing out of a folder loses no content. */
export function hasNoContent(fault: FileFault): boolean {
  return fault === 'dangling' || fault === 'special';
}

export function toArchiveError(path: string, fault: FileFault): ArchiveError {
  const code = fault === 'missized' ? 'size_mismatch' : 'unsupported';
  return new ArchiveError(code, `${quote(path)} ${FILE_FAULTS[fault]}`);
}

export interface LinkRules {
  links: 'follow' | 'keep';
  /** A real path that no followed link may leave. */
  root?: string;
  /** The real paths of the folders in which nothing may be read. */
  reserved?: readonly string[];
}

/** A path that has become a link or a FIFO since it was examined is neither followed nor waited on. */
export const OPEN_FLAGS: number = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;

const READABLE_BY_ALL = 0o444;

const FAULT_OF_CODE: Record<string, FileFault> = {
  ENOENT: 'missing',
  ENOTDIR: 'missing',
  ENAMETOOLONG: 'missing',
  EACCES: 'denied',
  EPERM: 'denied',
  ELOOP: 'loop',
  ENXIO: 'special',
};

/** The fault that a system error stands for. An error that is not the path's own is thrown on. */
export function toFileFault(error: unknown): FileFault {
  const fault = FAULT_OF_CODE[errorCode(error) ?? ''];
  if (fault) return fault;
  throw error;
}

/** The time of the last status change is part of it, because no program can set that one back. */
export function versionOf(stats: Stats): string {
  return `${stats.mtimeMs}:${stats.ctimeMs}`;
}

export function isInside(root: string, path: string): boolean {
  if (!path.startsWith(root)) return false;
  return path.length === root.length || root.endsWith(sep) || path[root.length] === sep;
}

/** A folder without any x, as `stat` describes one on Windows, gets x wherever it has r. */
export function enterable(folderMode: number): number {
  return folderMode & 0o111 ? folderMode : folderMode | ((folderMode & READABLE_BY_ALL) >> 2);
}

/** Looks at a path whose folder is a real path. It blocks, so it is for worker threads. */
export function examine(path: string, { links, root, reserved }: LinkRules): FileFacts | FileFault {
  if (reserved?.some((folder) => isInside(folder, path))) return 'reserved';
  try {
    const stats = lstatSync(systemPath(path));
    if (!stats.isSymbolicLink()) return checkedFacts(path, stats);
    if (links === 'keep') return toFacts(path, stats, asLatin1(targetOf(path)));
    const real = realPathOf(path);
    if (root !== undefined && !isInside(root, real)) return 'outside';
    if (reserved?.some((folder) => isInside(folder, real))) return 'reserved';
    return checkedFacts(real, lstatSync(systemPath(real)));
  } catch (error) {
    return toFileFault(error);
  }
}

/** Looks at a path that the caller has asked for by name, so that every fault is an error. */
export function examineNamed(path: string, links: LinkRules['links']): FileFacts {
  const facts = examine(path, { links });
  if (typeof facts !== 'string') return facts;
  // Where the system has an error of its own, such as ENOENT, callers expect that one.
  lstatSync(systemPath(path));
  throw toArchiveError(path, facts);
}

/**
 * Reading a file to its end checks its size. But no download need read a file of size 0, which is
 * what /proc and cloud drives state for content that they have yet to make, so that is checked here.
 */
function checkedFacts(path: string, stats: Stats): FileFacts | FileFault {
  if (stats.size > 0 || !stats.isFile()) return toFacts(path, stats);
  const fd = openSync(systemPath(path), OPEN_FLAGS);
  try {
    if (isEmpty(fd)) return toFacts(path, stats);
    // It may just have been written to, or have been fetched because it was opened.
    const now = fstatSync(fd);
    return now.size > 0 ? toFacts(path, now) : 'missized';
  } finally {
    closeSync(fd);
  }
}

/** A file that cannot be read is not known to be empty. */
function isEmpty(fd: number): boolean {
  try {
    return readSync(fd, new Uint8Array(1), 0, 1, 0) === 0;
  } catch {
    return false;
  }
}

function toFacts(path: string, stats: Stats, target?: string): FileFacts | FileFault {
  const isFile = stats.isFile();
  if (!isFile && !stats.isDirectory() && target === undefined) return 'special';
  if (isFile && (stats.mode & READABLE_BY_ALL) !== READABLE_BY_ALL)
    accessSync(systemPath(path), constants.R_OK);
  const facts: FileFacts = {
    path,
    type: isFile ? 'file' : 'folder',
    size: isFile ? stats.size : 0,
    mtime: Math.floor(stats.mtimeMs / 1000),
    mode: stats.isDirectory() ? enterable(stats.mode & 0o777) : stats.mode & 0o777,
    uid: stats.uid,
    gid: stats.gid,
    version: versionOf(stats),
  };
  return target === undefined ? facts : { ...facts, type: 'symlink', target };
}
