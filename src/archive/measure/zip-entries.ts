import { METHOD } from '../../../lib/zip/records/records.js';
import { type EncodedContent, sumsOf } from '../../../lib/zip/write/content.js';
import type { Plan, PlanEntry } from '../../plan/plan.js';
import type { Scope } from '../../plan/scope.js';
import { ZIP } from '../formats/zip.js';
import { totalLength } from '../ranges/spans.js';
import { Reading } from '../read/reading.js';
import { type EntryFaults, readThrough } from './read-through.js';

export interface MeasureOptions {
  maxFaults: number;
  /** Whether the archive must have the very bytes that it would have had unmeasured. */
  keepsBytes: boolean;
}

export interface MeasuredEntries {
  /** What is to stand in the place of each entry that could be read. */
  measured: Map<PlanEntry, PlanEntry>;
  faults: EntryFaults;
}

/** Compresses the entries of a ZIP into nothing, to learn their methods, lengths and CRCs. */
export async function measureEntries(
  plan: Plan,
  scope: Scope,
  { maxFaults, keepsBytes }: MeasureOptions,
): Promise<MeasuredEntries> {
  // No header waits for an entry, so none need be held.
  const unheld = { ...plan.options, bufferPerEntry: 'auto', bufferLimit: 0 } as const;
  const blocks = new Map<number, number[]>();
  const onBlock = (index: number, length: number): void => {
    const lengths = blocks.get(index) ?? [];
    lengths.push(length);
    blocks.set(index, lengths);
  };
  const options = keepsBytes ? plan.options : unheld;
  const reading = new Reading({ ...plan, options }, ZIP, scope, { onBlock });

  const measured = new Map<PlanEntry, PlanEntry>();
  const faults = await readThrough(reading, maxFaults, (entry, { index, data }) => {
    const content = data as EncodedContent;
    const lengths = deflatedLengths(content, blocks.get(index));
    const isForced = ZIP.compressionOf(entry, options).compression === 'deflate';
    const settled = keepsBytes
      ? asEncoded(entry, content, lengths)
      : inShortestForm(entry, content, lengths, isForced);
    measured.set(entry, Object.assign(settled, reading.digests.learnedOf(entry)));
    blocks.delete(index);
  });
  return { measured, faults };
}

/** Undefined for an entry that was stored or framed. A single block is not heard of by itself. */
function deflatedLengths(
  content: EncodedContent,
  heard: number[] | undefined,
): number[] | undefined {
  if (content.method !== METHOD.deflated) return undefined;
  if (heard) return heard;
  if (!('sums' in content)) return [content.compressedSize];
  return content.body instanceof Uint8Array ? [content.body.length] : undefined;
}

function inShortestForm(
  entry: PlanEntry,
  content: EncodedContent,
  blocks: number[] | undefined,
  isForced: boolean,
): PlanEntry {
  const read = withSums(entry, content);
  return blocks && (isForced || totalLength(blocks) < sumsOf(content).size)
    ? { ...read, compression: 'deflate', blocks }
    : { ...read, compression: 'store' };
}

function asEncoded(
  entry: PlanEntry,
  content: EncodedContent,
  blocks: number[] | undefined,
): PlanEntry {
  const hasDescriptor = 'sums' in content || undefined;
  if (blocks) return { ...withSums(entry, content), compression: 'deflate', blocks, hasDescriptor };
  // With a CRC in the plan, a framed entry would become a stored one.
  return { ...(hasDescriptor ? entry : withSums(entry, content)), compression: 'store' };
}

function withSums(entry: PlanEntry, content: EncodedContent): PlanEntry {
  const { crc32, size } = sumsOf(content);
  return { ...entry, crc32, size, wasRead: true };
}
