import { isUtf8 } from 'node:buffer';
import { ArchiveError, quote } from '../../errors.js';
import { decodeText } from '../../names/code-pages.js';
import { MAX_SECONDS, type TarEntry } from '../entry.js';
import type { UstarFields } from '../ustar.js';

/** What the headers before an entry's own say of it. Text holds one character for each byte. */
export interface Overrides {
  pax: Map<string, string>;
  longName?: string;
  longLink?: string;
}

/** POSIX has a reader take any other flag for a file. */
const TYPES: Record<string, TarEntry['type']> = {
  1: 'hardlink',
  2: 'symlink',
  3: 'special',
  4: 'special',
  5: 'folder',
  6: 'special',
  // A folder in an incremental backup, whose data lists its contents.
  D: 'folder',
};

/** The entry that a header stands for, and the bytes of data that follow it in the archive. */
export function decodeEntry(
  fields: UstarFields,
  { pax, longName, longLink }: Overrides,
  codePage: string | undefined,
): { entry: TarEntry; stored: number } {
  const text = (keyword: string, field: string): string => {
    const record = pax.get(keyword);
    const bytes = Buffer.from(record ?? field, 'latin1');
    const saysUtf8 = record && pax.get('hdrcharset') !== 'BINARY';
    if ((saysUtf8 || !codePage) && isUtf8(bytes)) return bytes.toString();
    return codePage ? decodeText(bytes, codePage) : bytes.toString('latin1');
  };
  const path = longName ?? (fields.prefix ? `${fields.prefix}/${fields.name}` : fields.name);
  const name = text(pax.has('GNU.sparse.name') ? 'GNU.sparse.name' : 'path', path);

  const number = (keyword: 'size' | 'mtime' | 'mode' | 'uid' | 'gid'): number => {
    // POSIX has no such keyword as `mode`, and other readers pass over it.
    const record = keyword === 'mode' ? undefined : pax.get(keyword);
    // An empty record deletes the field, which an entry can bear for all but its size.
    const isDecimal = record === '' ? keyword !== 'size' : /^-?\d+(?:\.\d*)?$/.test(record ?? '0');
    const value = isDecimal ? Number(record ?? fields[keyword]) : Number.NaN;
    const isValid =
      keyword === 'mtime' ? Math.abs(value) <= MAX_SECONDS : Number.isSafeInteger(value);
    if (isValid && (keyword !== 'size' || value >= 0)) return value;
    throw new ArchiveError('corrupt', `the header of ${quote(name)} has no valid ${keyword}`);
  };

  // Before ustar, only its slash marked a folder.
  const type = TYPES[fields.typeflag] ?? (name.endsWith('/') ? 'folder' : 'file');
  const isOldFolder = type === 'folder' && fields.typeflag === '';
  // Writers put a size into such headers too, but no data after them.
  const hasData =
    !isOldFolder && !/[2-6]/.test(fields.typeflag) && (type !== 'hardlink' || pax.size > 0);
  const stored = hasData ? number('size') : 0;
  const entry: TarEntry = {
    name: type === 'folder' && !name.endsWith('/') ? `${name}/` : name,
    type,
    size: type === 'file' ? stored : 0,
    mtime: new Date(number('mtime') * 1000),
    mode: number('mode') & 0o7777,
    uid: number('uid'),
    gid: number('gid'),
    uname: text('uname', fields.uname),
    gname: text('gname', fields.gname),
    linkTarget: type.endsWith('link') ? text('linkpath', longLink ?? fields.linkname) : '',
  };
  return { entry, stored };
}
