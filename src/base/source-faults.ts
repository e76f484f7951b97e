import { ArchiveError, type ArchiveErrorCode, errorCode, quote } from '../../lib/errors.js';
import { Problem, type ProblemCode } from './problem.js';
import { withoutSecrets } from './redact.js';

const PROBLEM_OF_ERROR: Partial<Record<ArchiveErrorCode, ProblemCode>> = {
  invalid_argument: 'invalid_manifest',
  invalid_name: 'invalid_name',
  size_mismatch: 'size_mismatch',
  crc_mismatch: 'crc_mismatch',
  zip64_required: 'zip64_required',
  truncated: 'source_unsupported',
  corrupt: 'source_unsupported',
  unsupported: 'source_unsupported',
};

/** What `onMissing: "skip"` covers: faults of one source, and not of the server. */
const SOURCE_FAULTS = new Set<ProblemCode>([
  'source_not_found',
  'source_not_allowed',
  'source_unreadable',
  'source_unsupported',
  'source_changed',
  'size_mismatch',
  'crc_mismatch',
  'digest_mismatch',
  'origin_failed',
  'origin_timeout',
  'invalid_name',
]);

/** What this process has run out of, which says nothing about the source that it was asking. */
const SHORTAGES = new Map([
  ['EMFILE', 'file descriptors'],
  ['ENFILE', 'file descriptors'],
  ['ENOMEM', 'memory'],
]);

/** The problem that an error of the library or the system stands for. Any other error stays as it is. */
export function asProblem(error: unknown): unknown {
  const shortage = SHORTAGES.get(errorCode(error) ?? '');
  if (shortage) {
    return new Problem('busy', `the server is short of ${shortage}; try again soon`, {
      cause: error,
    });
  }
  if (!(error instanceof ArchiveError)) return error;
  if (error.code === 'spool_full') {
    const advice = error.cause ? '' : ', which is what ZIPSPOUT_SPOOL_LIMIT allows';
    return new Problem('spool_full', error.message + advice, { cause: error.cause });
  }
  const code = PROBLEM_OF_ERROR[error.code];
  return code ? new Problem(code, error.message) : error;
}

export function isSourceFault(error: unknown): error is Problem {
  return error instanceof Problem && SOURCE_FAULTS.has(error.code);
}

/** A bucket that does not exist is a mistake in the settings, and says nothing of any one file. */
export class MissingBucket extends Problem {}

/** What an entry's `optional` covers. */
export function isAbsence(error: unknown): boolean {
  return (
    error instanceof Problem &&
    error.code === 'source_not_found' &&
    !(error instanceof MissingBucket)
  );
}

/** For a URL that has no validator, and whose second reading differs from its first. */
export function unsteadyFault(name: string): Problem {
  const cause = `the URL of ${quote(name)} has changed, or gives other bytes each time, and has no validator`;
  const advice = 'use a stored copy of it, POST /v1/archives, or resumable: false in the library';
  return new Problem(
    'source_changed',
    `${cause}. An archive that can be resumed needs the same bytes: ${advice}`,
  );
}

/** Makes a source's fault name the entry that it befell. */
export function blame(name: string, error: unknown): unknown {
  const problem = asProblem(error);
  if (!isSourceFault(problem)) return problem;
  const shown = quote(withoutSecrets(name));
  const cause = problem.message.replaceAll(quote(name), () => shown);
  const detail = cause.includes(shown) ? cause : `the entry ${shown} failed: ${cause}`;
  if (detail === problem.message) return problem;
  return new Problem(problem.code, detail, { cause: problem.cause, status: problem.status });
}
