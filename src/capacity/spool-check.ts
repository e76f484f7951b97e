import { Budget } from '../../lib/memory/budget.js';
import { Spool } from '../../lib/memory/spool.js';
import { Problem } from '../base/problem.js';

const SAMPLE = new Uint8Array(4096);

/** Rejects unless a spool file can be made and written. How much of its limit is in use is no matter. */
export async function checkSpool(): Promise<void> {
  const spool = new Spool(new Budget(Infinity));
  try {
    spool.free(await spool.put(SAMPLE));
  } catch (cause) {
    const detail =
      'the spool cannot be written; TMPDIR must name a writable folder with free space';
    throw new Problem('spool_full', detail, { cause });
  }
}
