import { ByteReader } from '../../lib/io/byte-reader.js';
import { Tally } from '../../lib/zip/write/content.js';
import { asProblem, isAbsence, isSourceFault } from '../base/source-faults.js';
import { dataBytes } from '../capacity/prices.js';
import { MAX_FAULTS } from '../manifest/fault-list.js';
import { seekMember, zipSource } from '../sources/merged-zip/members.js';
import type { MemberLocation, Pinned } from '../sources/source.js';
import { type Draft, TRAIT } from './draft.js';
import { fileName, tidyPath } from './expand/entries.js';
import { checkArchiveSize } from './limits.js';
import type { MergedArchive, PlanEntry } from './plan.js';
import type { Scope } from './scope.js';
import { keepVersion, settleVersions } from './versions.js';

const AT_ONCE = 32;

type Member = PlanEntry & { location: MemberLocation };

/**
 * Asks the sources what the plan must know of them. A pinned plan needs a size and a version or CRC
 * of each. Any other asks only for the names that origins are to give, and about unconfirmed
 * objects and optional files.
 */
export async function askSources(draft: Draft): Promise<void> {
  const { manifest, scope, isPinned, unconfirmed, meter } = draft;
  const hasQuestions = manifest.entries.some(
    ({ nameFrom, optional }) => nameFrom === 'origin' || optional,
  );
  if (!isPinned && !hasQuestions && unconfirmed.size === 0) return;

  const faults = new Map<PlanEntry, unknown>();
  const absent = new Set<number>();
  const queue = draft.entries.entries();
  let mustStop = false;
  const work = async (): Promise<void> => {
    for (const [place, entry] of queue) {
      if (mustStop || scope.signal.aborted) return;
      if (meter.isDue) await meter.pause();
      try {
        const answer = ask(draft, place, entry);
        if (answer) learn(draft, place, entry, await answer);
      } catch (error) {
        if (isOptional(draft, place) && isAbsence(error)) {
          absent.add(place);
          draft.expansion.dropEntry();
          continue;
        }
        faults.set(entry, error);
        const isFull = manifest.onMissing === 'fail' && faults.size >= MAX_FAULTS;
        mustStop ||= isFull || !isSourceFault(asProblem(error));
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(AT_ONCE, draft.entries.length) }, work));

  for (const [number, archive] of draft.archives.entries()) {
    if (!isPinned || archive.version !== undefined) continue;
    const members = draft.entries.filter(isMemberOf(number));
    await sumMembers(archive, members, scope).catch((error: unknown) => {
      for (const member of members) faults.set(member, error);
    });
  }
  scope.signal.throwIfAborted();
  draft.remove(absent);
  draft.failAll(faults);
  if (manifest.pinVersions) await settleVersions(draft);
}

function ask(draft: Draft, place: number, entry: PlanEntry): Promise<Pinned> | undefined {
  const { sources, signal, limits, traceparent } = draft.scope;
  const { name, location, size, version, crc32 } = entry;
  if (!location || location.kind === 'member') return undefined;
  const checkSize = (bytes: number): void => checkArchiveSize(bytes, limits);
  const pinning =
    draft.isPinned && sources.pin(location, { name, size, version, crc32, signal, checkSize });
  if (pinning) return pinning;
  if (location.kind !== 'http' && location.kind !== 's3') return undefined;
  const mustAsk =
    draft.unconfirmed.has(entry) || isOptional(draft, place) || takesNameFromOrigin(draft, place);
  if (!mustAsk) return undefined;
  const describing = sources.remote.describe(location, signal, { name, traceparent });
  return describing.then(({ filename }) => ({ filename }));
}

function isOptional(draft: Draft, place: number): boolean {
  return (draft.traitsAt(place) & TRAIT.optional) !== 0;
}

function takesNameFromOrigin(draft: Draft, place: number): boolean {
  return draft.manifest.entries[draft.indexAt(place)]?.nameFrom === 'origin';
}

function learn(draft: Draft, place: number, entry: PlanEntry, answer: Pinned): void {
  const { size, version, mtime, crc32, filename = '' } = answer;
  const ownName = takesNameFromOrigin(draft, place) && tidyPath(filename.replaceAll('/', '_'));
  draft.meter.charge(dataBytes([version, crc32, ownName]));
  if (ownName) entry.name = fileName(draft.manifest.entries[draft.indexAt(place)] ?? {}, ownName);
  entry.size ??= size;
  entry.version ??= version;
  keepVersion(draft, entry.location, answer.versionId);
  if (!draft.manifest.reproducible) entry.mtime ??= mtime;
  if (crc32 !== undefined) Object.assign(entry, { crc32, wasRead: true });
}

function isMemberOf(archive: number): (entry: PlanEntry) => entry is Member {
  return (entry): entry is Member =>
    entry.location?.kind === 'member' && entry.location.archive === archive;
}

/** A member's own CRC cannot stand in for a validator: it may be encrypted, or of any method. */
async function sumMembers(archive: MergedArchive, members: Member[], scope: Scope): Promise<void> {
  const start = members[0]?.location.start;
  const end = members.at(-1)?.location.end;
  if (start === undefined || end === undefined) return;
  const reader = new ByteReader(
    await zipSource(scope.sources, archive, scope.signal).read(start, end),
  );
  try {
    for (const { name, location } of members) {
      await seekMember(reader, start, name, location);
      const tally = new Tally(name, { size: location.compressedSize });
      for await (const _ of tally.watch(reader.take(location.compressedSize)));
      location.rawCrc32 = tally.crc32;
    }
  } finally {
    await reader.close();
  }
}
