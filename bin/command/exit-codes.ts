import { ArchiveError, type ArchiveErrorCode, errorCode } from '../../lib/errors.js';

export const EXIT = { failed: 1, usage: 2, damaged: 3, password: 4, refused: 5, pipe: 141 };

export const EXIT_HELP = `
Exit codes: 0 done; 1 a file or a URL failed; 2 wrong arguments or manifest; 3 a damaged or
unsupported archive; 4 a missing or wrong password; 5 an unsafe entry, or a limit was passed.`;

/** Something that the user typed cannot be right. */
export class UsageError extends Error {}

const OF_LIBRARY: Partial<Record<ArchiveErrorCode, number>> = {
  invalid_argument: EXIT.usage,
  truncated: EXIT.damaged,
  corrupt: EXIT.damaged,
  unsupported: EXIT.damaged,
  size_mismatch: EXIT.damaged,
  crc_mismatch: EXIT.damaged,
  password_required: EXIT.password,
  wrong_password: EXIT.password,
  unsafe_path: EXIT.refused,
  too_large: EXIT.refused,
};

/** By the code of a Problem or of a system error. */
const OF_OTHERS: Record<string, number> = {
  invalid_manifest: EXIT.usage,
  invalid_name: EXIT.usage,
  duplicate_name: EXIT.usage,
  source_not_allowed: EXIT.refused,
  destination_not_allowed: EXIT.refused,
  too_many_entries: EXIT.refused,
  archive_too_large: EXIT.refused,
  zip64_required: EXIT.refused,
  EPIPE: EXIT.pipe,
};

export function exitCodeOf(error: unknown): number {
  if (error instanceof UsageError || (error as Error).name === 'SettingsError') return EXIT.usage;
  const code =
    error instanceof ArchiveError ? OF_LIBRARY[error.code] : OF_OTHERS[errorCode(error) ?? ''];
  return code ?? EXIT.failed;
}
