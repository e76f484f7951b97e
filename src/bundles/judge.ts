import { quote } from '../../lib/errors.js';
import type { Plan, PlanEntry } from '../plan/plan.js';
import { Problem } from '../problem.js';
import type { Notes } from './notes.js';

/**
 * Gives the problem that an entry's fault means for a bundle. A version shows a change before any
 * byte is sent. Where only the bytes have shown it, some may be with a client, whose resume would
 * join them to right ones, so that is the end of the link.
 */
export function judge(plan: Plan, notes: Notes, entry: PlanEntry, fault: unknown): unknown {
  if (!(fault instanceof Problem)) return fault;
  const { location } = entry;
  const { version } = (location?.kind === 'member' && plan.archives[location.archive]) || entry;
  const isPinnedByBytes = location?.kind === 'member' ? version === undefined : entry.wasRead;
  const isWrong =
    fault.code === 'crc_mismatch' ||
    fault.code === 'size_mismatch' ||
    (version === undefined && ['source_changed', 'source_unsupported'].includes(fault.code));
  if (!isWrong) return fault;

  const wasStated = entry.crc32 !== undefined && !isPinnedByBytes;
  const detail = `${quote(entry.name)} has changed since the link was made`;
  const problem = wasStated ? fault : new Problem('source_changed', detail);
  notes.condemn(problem);
  return problem;
}
