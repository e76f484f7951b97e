import { deflateBound } from '../../../lib/codec/deflate-block.js';
import { GZIP_LENGTH } from '../../../lib/codec/gzip.js';
import { FORMATS } from '../../archive/formats/formats.js';
import { type EntrySpan, Layout } from '../../archive/ranges/layout.js';
import { Problem } from '../../base/problem.js';
import { lineLength } from '../../plan/checksums/lists.js';
import type { Plan, PlanEntry } from '../../plan/plan.js';
import { cutPlan, withLabel } from './cut-plan.js';

export const MAX_PARTS = 1000;
/** Room for what an empty archive does not show: Zip64's end records, or a tar's end blocks. */
const END_ROOM = { zip: 76, tar: 1024, 'tar.gz': 1024, file: 0 };
/** Room for the digits of a bag's `Payload-Oxum`, and in a tar for padding that file and the list. */
const LIST_ROOM = { zip: 32, tar: 1024 };

export interface Share extends EntrySpan {
  /** A length that the archive of these entries will not pass. */
  bound: number;
}

/**
 * Divides a plan's entries, in order, into runs whose archives have at most `partSize` bytes. A file
 * that is too large for that stands alone, but for the folder entries right before it.
 */
export async function divide(plan: Plan, partSize: number, signal: AbortSignal): Promise<Share[]> {
  // A part's bag has a folder that is named after the part, so its names are longer.
  const options = withLabel(plan.options, `${MAX_PARTS} of ${MAX_PARTS}`);
  const partOf = (indexes: number[]): Promise<Plan> =>
    cutPlan([{ plan, indexes }], options, signal);
  const whole = options.checksums ? await partOf([...plan.entries.keys()]) : plan;
  const entries = whole.entries.filter(({ isList }) => !isList);
  const layout = await longestLayout(whole, signal);
  const listRoom = options.checksums ? LIST_ROOM[options.format === 'zip' ? 'zip' : 'tar'] : 0;
  const endLength = (await longestLayout(await partOf([]), signal)).size + listRoom;
  const lineStarts = new Float64Array(entries.length + 1);
  for (const [index, entry] of entries.entries()) {
    lineStarts[index + 1] = (lineStarts[index] ?? 0) + lineLength(entry, options);
  }
  const boundOf = (first: number, end: number): number => {
    const plain =
      layout.startOf(end) -
      layout.startOf(first) +
      (layout.recordStartOf(end) - layout.recordStartOf(first)) +
      ((lineStarts[end] ?? 0) - (lineStarts[first] ?? 0)) +
      (endLength + END_ROOM[options.format]);
    const isWrapped = FORMATS[options.format].wrapper !== undefined;
    return isWrapped ? GZIP_LENGTH.header + deflateBound(plain) + GZIP_LENGTH.trailer : plain;
  };

  const shares: Share[] = [];
  let first = 0;
  let hasFile = false;
  const close = (end: number): void => {
    shares.push({ first, end, bound: boundOf(first, end) });
    if (shares.length > MAX_PARTS) throw tooManyParts();
    [first, hasFile] = [end, false];
  };
  for (const [index, { name }] of entries.entries()) {
    const isFile = !name.endsWith('/');
    const joinsItsFolders = !hasFile && isFile && boundOf(index, index + 1) > partSize;
    if (index > first && !joinsItsFolders && boundOf(first, index + 1) > partSize) close(index);
    hasFile ||= isFile;
  }
  close(entries.length);
  return shares;
}

/** The layout in which whatever has not been measured compresses as badly as can be. */
async function longestLayout(plan: Plan, signal: AbortSignal): Promise<Layout> {
  const { container } = FORMATS[plan.options.format];
  // The whole may need Zip64 where no part does.
  const zip64 = plan.options.zip64 === 'on' ? 'on' : 'auto';
  const entries = plan.entries.map((entry): PlanEntry => {
    if (container.formOf(entry, plan.options)) return entry;
    return { ...entry, blocks: [deflateBound(entry.size ?? 0)], hasDescriptor: true };
  });
  const longest: Plan = { ...plan, entries, options: { ...plan.options, zip64 } };
  const layout = await Layout.of(longest, container, signal);
  if (layout) return layout;
  throw new TypeError('only a pinned plan can be divided');
}

function tooManyParts(): Problem {
  const code = 'invalid_manifest';
  const detail = `partSize is so small that there would be more than ${MAX_PARTS} parts; raise it`;
  return new Problem(code, detail, { errors: [{ pointer: '/partSize', code, detail }] });
}
