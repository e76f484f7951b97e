import { DOWNLOAD } from '../../../lib/memory/policy.js';
import type { Plan, PlanEntry } from '../../plan/plan.js';
import { FORMATS } from '../formats/formats.js';

/** The memory that one download of a plan holds while its client takes nothing. */
export function downloadBytes({ entries, archives, options }: Plan): number {
  const { container, wrapper } = FORMATS[options.format];
  const mayDeflate = (entry: PlanEntry): boolean =>
    entry.location !== undefined && container.compressionOf(entry, options).compression !== 'store';
  const isRemote = ({ location }: Pick<PlanEntry, 'location'>): boolean =>
    location?.kind === 'http' || location?.kind === 's3';
  const compresses = wrapper !== undefined || entries.some(mayDeflate);
  const fetches = entries.some(isRemote) || archives.some(isRemote);
  return DOWNLOAD.base + (compresses ? DOWNLOAD.compressor : 0) + (fetches ? DOWNLOAD.origin : 0);
}
