import { ArchiveError } from '../../../lib/errors.js';
import { createFilter } from '../../../lib/files/walk/filter.js';
import { type DirectoryEntry, readDirectory } from '../../../lib/zip/read/directory/directory.js';
import { type RangeSource, readRange } from '../../../lib/zip/read/directory/range-source.js';
import { Allowance } from '../../allowance.js';
import { valueBytes } from '../../heap-sizes.js';
import type { ManifestEntry } from '../../manifest/schema.js';
import { Pace } from '../../pace.js';
import { Problem } from '../../problem.js';
import { zipSource } from '../../sources/merged-zip/members.js';
import type { FetchedLocation, Pin } from '../../sources/source.js';
import { checkStatedSize } from '../../sources/stated-size.js';
import { type Draft, TRAIT } from '../draft.js';
import type { MergedArchive } from '../plan.js';
import { lacksFileFields, prefixOf } from './entries.js';
import { nameOfMember, toMemberEntry, withLinkTarget } from './member.js';

/** What a `DirectoryEntry` takes beside its texts: three buffers, a date and two objects. */
const DIRECTORY_ENTRY_BYTES = 900;
const CENTRAL_SIGNATURE = Buffer.from('PK\x01\x02');

/** A zip whose directory has been read. */
export interface MergedZip {
  archive: MergedArchive;
  source: RangeSource;
  /** In the directory's order. */
  members: DirectoryEntry[];
  /** Pays for `members`. */
  overhead: Allowance;
}

/** `pin` is absent for a remote zip, which has not been asked yet. */
export async function readMergedZip(
  draft: Draft,
  given: ManifestEntry,
  location: FetchedLocation,
  pin: Pin = {},
): Promise<MergedZip> {
  const { scope, expansion } = draft;
  const { sources, signal, traceparent } = scope;
  const { size, version } =
    location.kind === 'file'
      ? pin
      : await sources.remote.describe(location, signal, { traceparent });
  if (size === undefined) {
    const detail = 'a zip is read from its end, and this origin does not tell its length';
    throw new Problem('source_unsupported', detail);
  }
  checkStatedSize(given.path ?? 'the zip', given, size);
  const archive = { location, size, version };
  const source = zipSource(sources, archive, signal);
  const overhead = new Allowance(scope);
  // Filters may pass over most of it, but it all has to be held first.
  const maxEntries = Math.max(scope.limits.maxEntries, 100_000);
  try {
    const options = { maxEntries, codePage: given.codePage, signal };
    const { entries } = await readDirectory(paidFor(source, overhead), options);
    expansion.visit(entries.length);
    return { archive, source, members: entries, overhead };
  } catch (error) {
    overhead.keep(0);
    const isTooLarge = error instanceof ArchiveError && error.code === 'too_large';
    throw isTooLarge ? expansion.refusal('merges a zip with more entries') : error;
  }
}

/** Pays for the headers in each chunk before they are parsed. */
function paidFor(source: RangeSource, overhead: Allowance): RangeSource {
  async function* read(start: number, end: number): AsyncGenerator<Uint8Array> {
    for await (const chunk of readRange(source, start, end)) {
      const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
      let cost = 2 * bytes.length;
      for (let at = 0; at < bytes.length; at++) {
        at = bytes.indexOf(CENTRAL_SIGNATURE, at);
        if (at < 0) break;
        cost += DIRECTORY_ENTRY_BYTES;
      }
      await overhead.prepare(cost);
      overhead.spend(cost);
      yield chunk;
    }
  }
  return { size: source.size, read };
}

export async function addMerged(
  draft: Draft,
  index: number,
  given: ManifestEntry,
  read: () => Promise<MergedZip>,
): Promise<void> {
  if (!lacksFileFields(draft, index, given, ['crc32'])) return;
  const zip = await read();
  try {
    await addMembers(draft, index, given, zip);
  } finally {
    zip.overhead.keep(0);
  }
}

async function addMembers(
  draft: Draft,
  index: number,
  given: ManifestEntry,
  { archive, source, members }: MergedZip,
): Promise<void> {
  draft.allowance.spend(valueBytes(archive));
  const number = draft.archives.push(archive) - 1;
  const prefix = prefixOf(given.name ?? '');
  const isWanted = createFilter(given, (visits) => draft.expansion.visit(visits));
  const pace = new Pace(draft.scope.signal);
  // Of two entries with one name, readers end up with the later in the directory.
  const latest = new Map(members.map((member) => [member.name, member]));
  // In the order of their data, so that the zip is read in one pass.
  for (const listed of members.sort((a, b) => a.start - b.start)) {
    if (pace.isDue) await pace.pause();
    const { member, path, traits } = nameOfMember(listed, given);
    if (path === '' || !isWanted(path)) continue;
    const name = prefix + path;
    const age = latest.get(listed.name) === listed || name.endsWith('/') ? 0 : TRAIT.superseded;
    try {
      let entry = toMemberEntry(draft.manifest, given, name, number, member);
      if (member.type === 'symlink' && draft.manifest.format !== 'zip') {
        entry = await withLinkTarget(entry, source, member);
      }
      draft.add(index, entry, traits | age);
    } catch (error) {
      if (error instanceof Problem && error.errors.length > 0) throw error;
      draft.fail(index, name, error);
    }
  }
}
