import { ArchiveError, checkInteger, quote } from '../errors.js';
import { normalizeName } from '../names/names.js';

export type TarEntryType = 'file' | 'folder' | 'symlink' | 'hardlink';

export interface TarOwner {
  uid?: number;
  gid?: number;
  uname?: string;
  gname?: string;
}

/** An entry to write. */
export interface TarEntryOptions extends TarOwner {
  name: string;
  /** By default a folder if the name ends in `/`, a symlink if it has a target, else a file. */
  type?: TarEntryType;
  /** The bytes of content, which only a file has. */
  size?: number;
  /** A number is seconds since 1970. By default, now. */
  mtime?: Date | number;
  mode?: number;
  /** What a symlink holds, or the name of the earlier entry that a hard link shares. */
  linkTarget?: string;
}

/** An entry as its header describes it. */
export interface TarEntry extends Required<TarOwner> {
  /** As the archive spells it, so not safe as a path. A folder's ends in `/`. */
  name: string;
  /** `special` is a device or a FIFO. */
  type: TarEntryType | 'special';
  size: number;
  mtime: Date;
  mode: number;
  /** Empty unless the entry is a link. */
  linkTarget: string;
}

/** A checked entry with nothing left open, and its time in whole seconds. */
export interface TarHeader extends Required<TarEntryOptions> {
  mtime: number;
}

const DEFAULT_MODES = { file: 0o644, folder: 0o755, symlink: 0o777, hardlink: 0o644 };
const MAX_ID = 0xffffffff;
/** The range of a Date. */
export const MAX_SECONDS = 8.64e12;

export function toHeader(entry: TarEntryOptions): TarHeader {
  let name = normalizeName(entry.name);
  if (name === '') {
    throw new ArchiveError('invalid_name', `${quote(entry.name)} leaves the entry without a name`);
  }
  const endsInSlash = name.endsWith('/');
  const type = entry.type ?? (endsInSlash ? 'folder' : entry.linkTarget ? 'symlink' : 'file');
  if (!(type in DEFAULT_MODES)) throw invalid(name, `has the unknown type ${quote(type)}`);
  if (type !== 'folder' && endsInSlash) throw invalid(name, `is a ${type}, but ends in a slash`);
  if (type === 'folder' && !endsInSlash) name += '/';

  const size = checkInteger('size', entry.size ?? 0, 0, Number.MAX_SAFE_INTEGER);
  if (type !== 'file' && size > 0) throw invalid(name, `is a ${type}, which has no content`);
  return {
    name,
    type,
    size,
    mtime: toSeconds(name, entry.mtime ?? new Date()),
    mode: checkInteger('mode', entry.mode ?? DEFAULT_MODES[type], 0, 0o177777) & 0o7777,
    uid: checkInteger('uid', entry.uid ?? 0, 0, MAX_ID),
    gid: checkInteger('gid', entry.gid ?? 0, 0, MAX_ID),
    uname: checkText(name, 'uname', entry.uname),
    gname: checkText(name, 'gname', entry.gname),
    linkTarget: toLinkTarget(name, type, checkText(name, 'linkTarget', entry.linkTarget)),
  };
}

function toSeconds(name: string, time: Date | number): number {
  const seconds = Math.floor(typeof time === 'number' ? time : time.getTime() / 1000);
  if (Math.abs(seconds) <= MAX_SECONDS) return seconds;
  throw invalid(name, 'has an mtime that is not a valid time');
}

function checkText(name: string, field: string, text = ''): string {
  if (text === '' || (!text.includes('\0') && !/\p{Cs}/u.test(text))) return text;
  throw invalid(name, `has a ${field} that holds a NUL or is not valid Unicode`);
}

function toLinkTarget(name: string, type: TarEntryType, given: string): string {
  const target = type === 'hardlink' ? normalizeName(given) : given;
  const isLink = type === 'symlink' || type === 'hardlink';
  if (isLink === (target !== '')) return target;
  throw invalid(name, `is a ${type}, which ${isLink ? 'needs a' : 'has no'} linkTarget`);
}

function invalid(name: string, complaint: string): ArchiveError {
  return new ArchiveError('invalid_argument', `the entry ${quote(name)} ${complaint}`);
}
