import { quote } from '../../lib/errors.js';
import type { ProblemCode } from '../base/problem.js';
import type { MissingFile, PlanEntry, PlanOptions } from './plan.js';

export const MISSING_LIST_NAME = 'MISSING-FILES.txt';

const PLAIN_CAUSES: Partial<Record<ProblemCode, string>> = {
  source_not_found: 'it does not exist',
  source_not_allowed: 'it may not be read',
  source_unreadable: 'it may not be read',
  source_unsupported: 'it is not a file that can be archived',
  source_changed: 'it changed while it was being read',
  size_mismatch: 'it does not have the expected size',
  crc_mismatch: 'it does not have the expected content',
  digest_mismatch: 'it does not have the expected content',
  origin_timeout: 'its storage did not answer in time',
  invalid_name: 'its name cannot be written',
};

/** The entry that tells the archive's reader what was left out. */
export function missingList(name: string, missing: MissingFile[], mtime: number): PlanEntry {
  const lines = missing.map((file) => {
    const shown = /\p{Cc}|\p{Cs}/u.test(file.name) ? quote(file.name) : file.name;
    return `${shown}: ${file.cause}\n`;
  });
  const data = `These could not be added to this archive:\n\n${lines.join('')}`;
  const location = { kind: 'inline', encoding: 'utf8', data } as const;
  return { name, location, size: Buffer.byteLength(data), mtime, compression: 'store' };
}

/**
 * The archive's reader is not to learn of origins, buckets or the server's paths. A reproducible
 * archive, whose bytes may never change, keeps every cause that names no origin or bucket.
 */
export function forRecipient(file: MissingFile, { codec }: PlanOptions): MissingFile {
  const { name, cause, code = 'origin_failed' } = file;
  const isReproducible = codec === 'pako';
  if (isReproducible && !cause.includes('://')) return file;
  return { name, cause: PLAIN_CAUSES[code] ?? 'it could not be fetched', code };
}
