import { quote } from '../../lib/errors.js';
import type { MissingFile, PlanEntry } from './plan.js';

export const MISSING_LIST_NAME = 'MISSING-FILES.txt';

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
