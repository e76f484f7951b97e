import { READ_AHEAD } from '../../../lib/memory/policy.js';
import { type Body, isWhole, Tally } from '../../../lib/zip/write/content.js';
import type { Content } from '../../../lib/zip/write/encode.js';
import { checkArchiveSize } from '../../plan/limits.js';
import type { Limits } from '../../plan/scope.js';
import type { EntryData, Form } from '../formats/format.js';
import { isVersioned } from '../pins/source-index.js';
import { readExcerpt, spanOf } from '../ranges/partial-entry.js';
import type { Excerpt, ReadEntry, Reading, ReadResult } from './reading.js';
import type { QueueSlot } from './scheduler.js';
import { verifyFirst } from './verify-first.js';

/** An entry that is read by itself: a large local file, a remote one, or inline content. */
export async function readSingleEntry(
  reading: Reading,
  index: number,
  slot: QueueSlot,
  excerpt?: Excerpt,
): Promise<ReadResult> {
  try {
    const form = reading.container.formOf(reading.entryAt(index), reading.plan.options);
    const data = excerpt && form && (await readExcerpt(reading, index, form, excerpt, slot));
    return data ? { index, data } : await readAll(reading, index, form, slot);
  } catch (fault) {
    return { index, fault };
  }
}

async function readAll(
  reading: Reading,
  index: number,
  form: Form | undefined,
  slot: QueueSlot,
): Promise<ReadEntry> {
  const { plan, container, scope, pins } = reading;
  const entry = reading.entryAt(index);
  const { name, crc32, location } = entry;
  const isLocal = location?.kind === 'file';
  const learnsCrc = container.hasCrcs && crc32 === undefined;
  const isSummedFirst = learnsCrc && form?.kind === 'stored';
  // Other downloads of a pinned plan may want the same CRC at the same time.
  if (isLocal && isSummedFirst)
    await pins?.findCrc(index, scope, () => reading.noteAnswered(index));

  const signal = location?.kind === 'inline' ? scope.signal : slot.signal;
  const opened = await reading.open(index, { signal, isSummedFirst, isAhead: slot.isAhead });
  const size = entry.size ?? opened.size;
  reading.answers.set(index, { size, mtime: opened.mtime });
  slot.weigh(size);
  checkArchiveSize(size ?? 0, scope.limits);

  let isDrained = false;
  const watched = reading.digests.watch(index, opened.chunks, size);
  const onEnd = (): unknown => (isDrained = true);
  let chunks: AsyncIterable<Uint8Array> = limited(slot.paced(watched), scope.limits, onEnd);
  if (pins && !isVersioned(entry) && size && crc32 !== undefined) {
    chunks = await verifyFirst({ name, size, crc32 }, chunks, plan.options, scope.scratch);
  }
  const found = pins?.notes.crcOf(index);
  const checksum = found === undefined ? opened.checksum : async () => found;
  const data = await encode(reading, index, form, { name, size, crc32, checksum, chunks });

  // A local file that is only passed on is as quick to read when its turn has come.
  const isPassedOn = form ? form.kind !== 'deflated' : container.isStored(data);
  let { body } = data;
  if (!isDrained && !(isLocal && isPassedOn) && isUnread(body)) {
    const length = form?.length ?? (isPassedOn ? size : undefined);
    body = slot.prefetched(body, length, isLocal ? READ_AHEAD.localHeadStart : undefined);
  }
  const learn = (): void => {
    const summed = container.sumsOf(data).crc32;
    if (summed !== undefined) pins?.notes.learn(index, summed);
  };
  if (isSummedFirst) learn();
  else if (pins && learnsCrc && isUnread(body)) body = followedBy(body, learn);
  return { index, data: { ...data, body }, mtime: opened.mtime };
}

async function encode(
  reading: Reading,
  index: number,
  form: Form | undefined,
  plain: Content,
): Promise<EntryData> {
  const { container } = reading;
  if (form?.kind !== 'deflated') return container.encode(plain, reading.encodeOptions(index));
  const span = spanOf(reading, index, form, { start: 0, end: form.length });
  const body = span.encode(new Tally(plain.name, plain).watch(plain.chunks));
  return container.dataOf(reading.entryAt(index), form, followedBy(body), () => plain.crc32);
}

/** Holds a source to the size limit, however well it compresses. */
async function* limited(
  chunks: AsyncIterable<Uint8Array>,
  limits: Limits,
  onEnd: () => void,
): AsyncGenerator<Uint8Array> {
  let length = 0;
  for await (const chunk of chunks) {
    length += chunk.length;
    checkArchiveSize(length, limits);
    yield chunk;
  }
  onEnd();
}

/** The body of an entry that is read in full has no gaps. */
function isUnread(body: Body): body is AsyncIterable<Uint8Array> {
  return !isWhole(body);
}

async function* followedBy(
  chunks: AsyncIterable<Uint8Array> | Uint8Array[],
  onEnd?: () => void,
): AsyncGenerator<Uint8Array> {
  yield* chunks;
  onEnd?.();
}
