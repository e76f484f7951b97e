import { ArchiveError } from '../../errors.js';

export function truncated(detail: string): ArchiveError {
  return new ArchiveError('truncated', `the archive is truncated: ${detail}`);
}

export function corrupt(detail: string): ArchiveError {
  return new ArchiveError('corrupt', `the archive is damaged: ${detail}`);
}

export function notAZip(): ArchiveError {
  return new ArchiveError('corrupt', 'this is not a ZIP archive: it holds no ZIP record');
}
