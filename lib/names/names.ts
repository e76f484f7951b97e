import { ArchiveError, quote } from '../errors.js';

/** Anything that keeps a name from being used as it stands. */
const NEEDS_WORK = /[\\\p{Cc}\p{Cs}]|^[a-z]:|^\/|\/\/|(?:^|\/)\.\.?(?:\/|$)/iu;

/**
 * The form that a name takes inside an archive: relative, with forward slashes, and ending in a
 * slash only if it did. Drive letters, leading slashes and `.` segments go; `..` and control
 * characters are refused. The result is empty for a name such as `/` or `.`.
 */
export function normalizeName(name: string): string {
  if (!NEEDS_WORK.test(name)) return name;
  if (/\p{Cc}/u.test(name)) throw refusal(name, 'holds a control character');
  if (/\p{Cs}/u.test(name)) throw refusal(name, 'is not valid Unicode');

  const slashed = name.replaceAll('\\', '/').replace(/^(?:\.?\/|[a-z]:)+/i, '');
  const segments = slashed.split('/').filter((segment) => segment !== '' && segment !== '.');
  if (segments.includes('..')) throw refusal(name, 'holds "..", which could leave the archive');
  const isFolder = segments.length > 0 && slashed.endsWith('/');
  return segments.join('/') + (isFolder ? '/' : '');
}

/** `tar -c .` begins every name with `./`, and some ZIP writers do the like. */
export function withoutDot(name: string): string {
  return name.replace(/^(?:\.?\/)+/, '');
}

function refusal(name: string, reason: string): ArchiveError {
  return new ArchiveError('invalid_name', `the name ${quote(name)} ${reason}`);
}
