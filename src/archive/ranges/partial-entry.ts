import { Tally } from '../../../lib/zip/write/content.js';
import type { Plan } from '../../plan/plan.js';
import type { ByteRange } from '../../sources/source.js';
import type { EntryData, Form } from '../formats/format.js';
import { FORMATS } from '../formats/formats.js';
import {
  entryAt,
  hasUnprovenCrc,
  hasUnprovenDigests,
  isVersioned,
  sourceOf,
} from '../pins/source-index.js';
import type { Excerpt, Reading } from '../read/reading.js';
import type { QueueSlot } from '../read/scheduler.js';
import type { Layout } from './layout.js';
import { deflatedSpan, framedSpan, type Span, storedSpan, withGaps } from './spans.js';

/**
 * Just what a range takes of an entry, with gaps for the rest. Undefined where a part would cost
 * as much as the whole, or could not be trusted.
 */
export async function readExcerpt(
  reading: Reading,
  index: number,
  form: Form,
  { data, showsCrc }: Excerpt,
  slot: QueueSlot,
): Promise<EntryData | undefined> {
  const { container, scope, pins } = reading;
  const entry = reading.entryAt(index);
  if (!pins) return undefined;
  const onAnswered = (): void => reading.noteAnswered(index);
  const span = data && spanOf(reading, index, form, data);
  const isSeparable = span
    ? await pins.prepareRange(index, { range: span.plain, signal: slot.signal }, scope, onAnswered)
    : isVersioned(entry);
  if (!isSeparable) return undefined;
  const knownCrc = (): number | undefined => reading.knownCrc(index);
  const findCrc = (): Promise<number> => pins.findCrc(index, scope, onAnswered);
  const needsCrc = showsCrc && container.hasCrcs && knownCrc() === undefined;
  const needsCrcFirst = needsCrc && (!data || form.kind !== 'framed');
  if (needsCrcFirst && data && entry.location?.kind !== 'file') return undefined;
  if (needsCrcFirst) await findCrc();
  if (!span) return container.dataOf(entry, form, form.length, knownCrc);

  const { start, end } = span.plain;
  const opened =
    start < end
      ? await reading.open(index, { range: span.plain, signal: slot.signal, isAhead: slot.isAhead })
      : undefined;
  // No client gets all of an entry unless the one request that takes its end has verified it.
  const takesEnd = data.end === form.length;
  const mustHash = takesEnd && hasUnprovenDigests(entry);
  const mustSum = needsCrc || (takesEnd && hasUnprovenCrc(entry));
  const settle = async (): Promise<void> => {
    if (mustHash) await pins.hashOnce(index, () => hashWhole(reading, index, slot), slot.signal);
    if (!mustSum) return;
    new Tally(entry.name, entry).verify({ size: entry.size ?? 0, crc32: await findCrc() });
  };
  const chunks = opened?.chunks ?? [];
  const plain = mustHash || mustSum ? beforeLastChunk(chunks, end - start, settle) : chunks;
  return container.dataOf(entry, form, withGaps(span, plain, form.length), knownCrc);
}

/** Digests cannot be joined from those of ranges, as CRCs can, so the source is read from its start. */
async function hashWhole(reading: Reading, index: number, { signal }: QueueSlot): Promise<void> {
  const { chunks } = await reading.open(index, { signal });
  for await (const _ of reading.digests.watch(index, chunks, reading.entryAt(index).size));
}

/** How to make a range of an entry's data from its source. */
export function spanOf(reading: Reading, index: number, { kind }: Form, range: ByteRange): Span {
  const { size = 0, blocks } = reading.entryAt(index);
  if (blocks) return deflatedSpan(range, { size, blocks }, reading.encodeOptions(index));
  return kind === 'framed' ? framedSpan(range, size) : storedSpan(range);
}

/**
 * The source inside whose data a byte of a container lies, and a place in it up to which a client
 * that stopped there has been sent its bytes.
 */
export function placeInSource(
  plan: Plan,
  layout: Layout,
  position: number,
): { source: number; offset: number } | undefined {
  const { first: index, end } = layout.entriesIn({ start: position, end: position + 1 });
  const data = index < end && layout.excerptOf(index, { start: position, end: Infinity })?.data;
  if (!data) return undefined;
  const entry = entryAt(plan, index);
  const { location, size = 0 } = entry;
  const source = sourceOf(plan, index);
  if (location?.kind === 'member') {
    // Data that is inflated is read whole, and held to its CRC.
    return {
      source,
      offset: data.end === location.compressedSize ? location.start + data.start : 0,
    };
  }
  const form = FORMATS[plan.options.format].container.formOf(entry, plan.options);
  return {
    source,
    offset: form?.kind === 'framed' ? framedSpan(data, size).plain.start : data.start,
  };
}

/** Runs `step` when all `length` bytes have been read, and before the last of them go on. */
async function* beforeLastChunk(
  chunks: AsyncIterable<Uint8Array> | Uint8Array[],
  length: number,
  step: () => Promise<void>,
): AsyncGenerator<Uint8Array> {
  let left = length;
  if (left === 0) await step();
  for await (const chunk of chunks) {
    left -= chunk.length;
    if (left === 0) await step();
    yield chunk;
  }
}
