import type { ByteOutput, Piece } from '../../../lib/io/output.js';
import { type Body, isWhole } from '../../../lib/zip/write/content.js';
import { isSourceFault } from '../../base/source-faults.js';
import { Lists, pendingLists } from '../../plan/checksums/lists.js';
import { forRecipient, missingList } from '../../plan/missing.js';
import type { PlanEntry } from '../../plan/plan.js';
import type { ByteRange } from '../../sources/source.js';
import type { WriteOptions } from '../archive.js';
import type { EntryData, Writer } from '../formats/format.js';
import type { Layout } from '../ranges/layout.js';
import { type EntryConsumer, readEntries } from '../read/read-entries.js';
import { type Excerpt, Reading } from '../read/reading.js';
import { beforeUnknownCrc, certainHeader, type Foresee, timeOf } from './foresight.js';

export interface ContainerJob extends Pick<WriteOptions, 'onEntry'> {
  /** For an archive that is pinned and laid out: the bytes that the output shows. */
  part?: { layout: Layout; range: ByteRange };
  /** Is given the way to tell what comes next, anew for each stretch of the container. */
  onForesee?: (foresee: Foresee) => void;
}

const ONLY_THE_CRC: Excerpt = { data: undefined, showsCrc: true };

/**
 * Writes a ZIP or a plain tar, and returns how many sources it leaves out. A range starts at its
 * first entry and stops after its last: all else is a gap in the output.
 */
export async function writeContainer(
  reading: Reading,
  output: ByteOutput,
  { part, onEntry, onForesee }: ContainerJob = {},
): Promise<number> {
  const { plan, container, scope, pins } = reading;
  const { options, missingListName } = plan;
  const writer = container.createWriter(output, options, part ? 'range' : 'whole');
  const skipped: typeof plan.missing = [];
  /** Whether any of the data of the entry in hand has gone to the output. */
  let hasSentData = false;
  const { checksums } = options;
  const lists = checksums && pendingLists(plan) > 0 ? new Lists(checksums, options) : undefined;
  let { digests } = reading;
  const span = part?.layout.entriesIn(part.range) ?? { first: 0, end: plan.entries.length };
  /** The entry whose header comes next. There is none while one is being written. */
  let next: number | undefined = span.first;
  onForesee?.((position) => {
    if (next === undefined || next >= span.end || position < output.position) return undefined;
    return certainHeader(reading, writer, next).subarray(position - output.position);
  });

  const consumer: EntryConsumer = {
    async take(entry, { index, data, mtime }) {
      next = undefined;
      const watched = pins
        ? { ...data, body: onData(data.body, () => (hasSentData = true)) }
        : data;
      await writer.add(entry, timeOf(reading, entry, mtime), watched);
      next = index + 1;
      hasSentData = false;
      lists?.add(entry, container.sumsOf(data).size, digests.foundFor(entry));
      onEntry?.(entry.name, container.sumsOf(data).size);
    },
    skips({ name }, fault) {
      if (missingListName === undefined || !isSourceFault(fault)) return false;
      skipped.push(forRecipient({ name, cause: fault.message, code: fault.code }, options));
      return true;
    },
    onFault: (index, fault) => pins?.explain(index, fault, hasSentData),
  };

  if (part) {
    const { layout, range } = part;
    await output.write(layout.startOf(span.first));
    await pins?.files?.check(span, scope);
    const excerptOf = (index: number): Excerpt | undefined => layout.excerptOf(index, range);
    await readEntries(reading, { ...span, excerptOf }, consumer);
    await writeDirectory(reading, output, writer, part, onForesee);
    await writer.finish(layout.directory);
    return plan.missing.length;
  }

  await pins?.files?.check(span, scope);
  await readEntries(reading, span, consumer);
  onForesee?.(() => undefined);
  const missing = [...plan.missing, ...skipped];
  const append = (entries: PlanEntry[]): Promise<void> => {
    const held = { ...options, bufferPerEntry: true };
    const more = new Reading({ ...plan, entries, options: held }, container, scope);
    digests = more.digests;
    return readEntries(more, { first: 0, end: entries.length }, consumer);
  };
  if (missingListName !== undefined && missing.length > 0) {
    await append([missingList(missingListName, missing, options.time)]);
  }
  if (lists) await append(lists.finish());
  await writer.finish();
  return missing.length;
}

/** The records are made from the layout, so a download holds none while it sends the entries. */
async function writeDirectory(
  reading: Reading,
  output: ByteOutput,
  writer: Writer,
  { layout, range }: NonNullable<ContainerJob['part']>,
  onForesee: ContainerJob['onForesee'],
): Promise<void> {
  const { plan, pins } = reading;
  const span = layout.recordsIn(range);
  await output.write(layout.recordStartOf(span.first) - output.position);
  const recordOf = (index: number, data: EntryData): Uint8Array => {
    const entry = reading.entryAt(index);
    const mtime = entry.mtime ?? plan.options.time;
    return writer.directoryRecord?.(entry, mtime, data, layout.placeOf(index)) ?? new Uint8Array(0);
  };
  let next = span.first;
  onForesee?.((position) => {
    if (next >= span.end || position < output.position) return undefined;
    const encode = (data: EntryData): Uint8Array => recordOf(next, data);
    const certain = beforeUnknownCrc(reading, next, reading.entryAt(next), encode);
    return certain.subarray(position - output.position);
  });
  await readEntries(
    reading,
    { ...span, excerptOf: () => ONLY_THE_CRC },
    {
      take(_entry, { index, data }) {
        next = index + 1;
        return output.write(recordOf(index, data));
      },
      onFault: (index, fault) => pins?.explain(index, fault, false),
    },
  );
  await output.write(layout.directory.end - output.position);
}

function onData(body: Body, listener: () => void): Body {
  if (isWhole(body)) return body;
  return (async function* (): AsyncGenerator<Piece> {
    for await (const piece of body) {
      if (typeof piece !== 'number') listener();
      yield piece;
    }
  })();
}
