import { ByteReader } from '../../../lib/io/byte-reader.js';
import { BLOCK_SIZE } from '../../../lib/memory/pool.js';
import { FLAG, LENGTH, MAX_16, METHOD } from '../../../lib/zip/records/records.js';
import type { Body } from '../../../lib/zip/write/content.js';
import type { MergedArchive, PlanEntry } from '../../plan/plan.js';
import { checkedBy, decodeMember, seekMember } from '../../sources/merged-zip/members.js';
import type { ByteRange, MemberLocation } from '../../sources/source.js';
import type { Form } from '../formats/format.js';
import { storedSpan, withGaps } from '../ranges/spans.js';
import type { Excerpt, ReadEntry, Reading, ReadResult, TaskResults } from './reading.js';
import type { QueueSlot } from './scheduler.js';
import { verifyFirst } from './verify-first.js';

interface Member {
  index: number;
  entry: PlanEntry;
  location: MemberLocation;
  archive: MergedArchive;
  form: Form;
}

type OpenRange = (range: ByteRange) => Promise<AsyncIterable<Uint8Array>>;

/** The part of a member that a range takes, if that is worth reading by itself and can be. */
export function partOfMember(
  reading: Reading,
  index: number,
  excerpt: Excerpt | undefined,
): ByteRange | undefined {
  const data = excerpt?.data;
  if (!data) return undefined;
  const { location, archive, form } = memberAt(reading, index);
  if (form.kind !== 'copied' && location.method !== METHOD.stored) return undefined;
  const savesMuch = form.length - (data.end - data.start) > BLOCK_SIZE;
  return archive.version !== undefined && savesMuch ? data : undefined;
}

/** Entries of one merged zip, in the order of their data, or a `part` of a single one. */
export async function readMembers(
  reading: Reading,
  indexes: number[],
  slot: QueueSlot,
  part: ByteRange | undefined,
): Promise<TaskResults> {
  const first = memberAt(reading, indexes[0] ?? 0);
  const open: OpenRange = async (range) =>
    (await reading.open(first.index, { range, signal: slot.signal, isAhead: slot.isAhead })).chunks;

  try {
    if (part) return [toResult(reading, first, await readPart(first, part, open))];
    const { start } = first.location;
    const { end } = memberAt(reading, indexes.at(-1) ?? 0).location;
    const chunks = await open({ start, end });
    const isLocal = first.archive.location.kind === 'file';
    const reader = new ByteReader(isLocal ? chunks : slot.prefetched(chunks, end - start));
    return readRun(reading, indexes, reader, start);
  } catch (fault) {
    return indexes.map((index) => ({ index, fault }));
  }
}

async function* readRun(
  reading: Reading,
  indexes: number[],
  reader: ByteReader,
  runStart: number,
): AsyncGenerator<ReadResult> {
  const { plan, scope } = reading;
  try {
    for (const [place, index] of indexes.entries()) {
      const member = memberAt(reading, index);
      const { entry, location } = member;
      try {
        await seekMember(reader, runStart, entry.name, location);
      } catch (fault) {
        // A local zip proves that it is unchanged only at the end of the run. To skip the rest
        // would leave the members before this one unproven.
        const maySkip = plan.missingListName !== undefined;
        if (maySkip && place > 0 && member.archive.location.kind === 'file') throw fault;
        // The reader has lost its place, so no later member can be skipped to.
        yield* indexes.slice(place).map((index) => ({ index, fault }));
        return;
      }
      const { compressedSize: size, rawCrc32: crc32 } = location;
      let raw: AsyncIterable<Uint8Array> = reader.take(size);
      if (crc32 !== undefined) {
        raw = await verifyFirst(
          { name: entry.name, size, crc32 },
          raw,
          plan.options,
          scope.scratch,
        );
      }
      yield toResult(reading, member, bodyOf(reading, member, raw));
    }
    // To its end, so that the source gives back its buffers and keeps its connection.
    for await (const _ of reader.take(BLOCK_SIZE));
  } finally {
    await reader.close();
  }
}

function toResult({ container }: Reading, { index, entry, form }: Member, body: Body): ReadEntry {
  return { index, data: container.dataOf(entry, form, body, () => entry.crc32) };
}

function bodyOf(
  { plan, digests }: Reading,
  { index, entry, location, archive, form }: Member,
  raw: AsyncIterable<Uint8Array>,
): AsyncIterable<Uint8Array> {
  const { password, encryption } = plan.options;
  const { name, size = 0, crc32 = 0, kept } = entry;
  const decode = (chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> =>
    digests.watch(index, decodeMember(name, { size, crc32 }, location, chunks), size);
  if (form.kind !== 'copied') return decode(raw);
  if ((kept?.flags ?? 0) & FLAG.encrypted) return raw;
  if (location.method === METHOD.stored) return decode(raw);
  if (digests.algorithmsFor(index)) return checkedBy(decode, raw);
  // Inflating costs what merging is meant to save. But without a version nothing else shows a
  // change, and AES drops the CRC, by which a reader would have found damage.
  const isDoubtful = archive.version === undefined || (password && encryption !== 'zipcrypto');
  return isDoubtful && location.method === METHOD.deflated ? checkedBy(decode, raw) : raw;
}

async function readPart(
  { entry, location, form }: Member,
  part: ByteRange,
  open: OpenRange,
): Promise<Body> {
  const { start, end, compressedSize } = location;
  const headerEnd = Math.min(end - compressedSize, start + LENGTH.localHeader + 2 * MAX_16);
  const header = new ByteReader(await open({ start, end: headerEnd }));
  await seekMember(header, start, entry.name, location).finally(() => header.close());
  const dataStart = start + header.position;
  const chunks = await open({ start: dataStart + part.start, end: dataStart + part.end });
  return withGaps(storedSpan(part), chunks, form.length);
}

function memberAt(reading: Reading, index: number): Member {
  const { plan, container } = reading;
  const entry = reading.entryAt(index);
  const { location } = entry;
  const archive = location?.kind === 'member' && plan.archives[location.archive];
  const form = container.formOf(entry, plan.options);
  if (archive && form) return { index, entry, location, archive, form };
  throw new TypeError(`entry ${index} is not a member of a zip`);
}
