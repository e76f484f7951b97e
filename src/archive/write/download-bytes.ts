import { DOWNLOAD, READ_AHEAD } from '../../../lib/memory/policy.js';
import { PRICE } from '../../capacity/prices.js';
import type { HeldBytes } from '../../capacity/shares.js';
import type { Plan, PlanEntry } from '../../plan/plan.js';
import { FORMATS } from '../formats/formats.js';

/** The memory that one download of a plan holds while its client takes nothing. */
export function downloadBytes({ entries, archives, options }: Plan): HeldBytes {
  const { container, wrapper } = FORMATS[options.format];
  const mayDeflate = (entry: PlanEntry): boolean =>
    entry.location !== undefined && container.compressionOf(entry, options).compression !== 'store';
  const isRemote = ({ location }: Pick<PlanEntry, 'location'>): boolean =>
    location?.kind === 'http' || location?.kind === 's3';
  const compresses = wrapper !== undefined || entries.some(mayDeflate);
  const fetches = entries.some(isRemote) || archives.some(isRemote);
  const filesAhead = Math.min(entries.length, READ_AHEAD.maxBytes / READ_AHEAD.fileWeight);
  return {
    memory:
      DOWNLOAD.base + (compresses ? DOWNLOAD.compressor : 0) + (fetches ? DOWNLOAD.origin : 0),
    heap: filesAhead * PRICE.fileAhead,
  };
}
