import { basename } from 'node:path';
import { ArchiveError, quote } from '../errors.js';

export type WrittenFormat = 'zip' | 'tar' | 'tar.gz';

/** The archive and compression formats that people ask for by a file's ending. */
const ENDINGS_OF_FORMAT: Record<string, string[]> = {
  zip: ['zip', 'jar'],
  tar: ['tar'],
  'tar.gz': ['gz', 'tgz'],
  bzip2: ['bz2', 'tbz', 'tbz2', 'tb2'],
  xz: ['xz', 'txz'],
  zstd: ['zst', 'zstd', 'tzst'],
  LZMA: ['lzma', 'tlz'],
  lzip: ['lz'],
  LZ4: ['lz4'],
  LZO: ['lzo'],
  Brotli: ['br'],
  'Unix compress': ['z', 'taz'],
  '7z': ['7z'],
  RAR: ['rar'],
  cabinet: ['cab'],
  cpio: ['cpio'],
  'ISO 9660': ['iso'],
};

/**
 * The format that the ending of `path` names, or undefined if it names none, as in `backup.bin`.
 * An ending that names a format other than the `writable` ones is refused.
 */
export function formatOfEnding<Format extends WrittenFormat>(
  path: string,
  writable: readonly Format[],
): Format | undefined {
  const ending = /\.([^.]+)$/.exec(basename(path).trim())?.[1]?.toLowerCase() ?? '';
  const [named] = Object.entries(ENDINGS_OF_FORMAT).find(([, all]) => all.includes(ending)) ?? [];
  const format = writable.find((each) => each === named);
  if (format || !named) return format;
  const choices = writable.map((each) => `.${each}`).join(' or ');
  const message = `${quote(path)} is named as a ${named} file, which is not what would be written; end the name in ${choices}`;
  throw new ArchiveError('invalid_argument', message);
}
