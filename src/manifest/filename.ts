import type { ArchiveFormat } from '../archive/archive.js';

const ENDING = /\.(zip|tar|tar\.gz|tgz)$/i;

export function formatOf(filename: string): ArchiveFormat | undefined {
  const ending = ENDING.exec(filename.trim())?.[1]?.toLowerCase();
  return ending === 'tgz' ? 'tar.gz' : (ending as ArchiveFormat | undefined);
}

/** A name that says what the archive is: the ending of another format gives way to its own. */
export function withEnding(filename: string, format: ArchiveFormat): string {
  const name = filename.trim();
  const stem = name.replace(ENDING, '');
  return stem && formatOf(name) === format ? name : `${stem || 'archive'}.${format}`;
}
