import { ArchiveError } from '../../../lib/errors.js';
import { createFilter } from '../../../lib/files/walk/filter.js';
import { type DirectoryEntry, readDirectory } from '../../../lib/zip/read/directory/directory.js';
import { type RangeSource, readRange } from '../../../lib/zip/read/directory/range-source.js';
import { Problem } from '../../base/problem.js';
import { dataBytes, PRICE } from '../../capacity/prices.js';
import type { ManifestEntry } from '../../manifest/schema.js';
import { zipSource } from '../../sources/merged-zip/members.js';
import type { Facts, FetchedLocation, Pin } from '../../sources/source.js';
import { checkStatedSize } from '../../sources/stated-size.js';
import { type Draft, TRAIT } from '../draft.js';
import type { MergedArchive } from '../plan.js';
import { keepVersion } from '../versions.js';
import { lacksFileFields, prefixOf, watchInclude } from './entries.js';
import { nameOfMember, toMemberEntry, withLinkTarget } from './member.js';

const ZIPS_AT_ONCE = 16;
const CENTRAL_SIGNATURE = Buffer.from('PK\x01\x02');

/** A zip whose directory has been read. */
interface MergedZip {
  archive: MergedArchive;
  source: RangeSource;
  /** In the directory's order. */
  members: DirectoryEntry[];
  /** The bytes that were borrowed for `members`. */
  price: number;
}

/** `pin` is absent for a remote zip, which has not been asked yet. */
export async function readMergedZip(
  draft: Draft,
  given: ManifestEntry,
  location: FetchedLocation,
  pin: Pin = {},
): Promise<MergedZip> {
  const { scope, expansion, meter } = draft;
  const { sources, signal, traceparent } = scope;
  const { size, version, versionId }: Facts =
    location.kind === 'file'
      ? pin
      : await sources.remote.describe(location, signal, { traceparent });
  if (size === undefined) {
    const detail = 'a zip is read from its end, and this origin does not tell its length';
    throw new Problem('source_unsupported', detail);
  }
  checkStatedSize(given.path ?? 'the zip', given, size);
  keepVersion(draft, location, versionId);
  const archive = { location, size, version };
  const source = zipSource(sources, archive, signal);
  let price = 0;
  async function* read(start: number, end: number): AsyncGenerator<Uint8Array> {
    for await (const chunk of readRange(source, start, end)) {
      const bytes = priceOfRecords(chunk);
      price += bytes;
      meter.borrow(bytes);
      await meter.pay();
      yield chunk;
    }
  }
  // A filter may take a few entries from a zip that has more than an archive may.
  const maxEntries = Math.max(scope.limits.maxEntries, 100_000);
  try {
    const options = { maxEntries, codePage: given.codePage, signal };
    const { entries } = await readDirectory({ size, read }, options);
    expansion.visit(entries.length);
    return { archive, source, members: entries, price };
  } catch (error) {
    meter.giveBack(price);
    const isTooLarge = error instanceof ArchiveError && error.code === 'too_large';
    throw isTooLarge ? expansion.refusal('merges a zip with more entries') : error;
  }
}

/** The most that the directory's records in a chunk take once they are parsed. */
function priceOfRecords(chunk: Uint8Array): number {
  const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
  let price = 2 * bytes.length;
  for (let at = bytes.indexOf(CENTRAL_SIGNATURE); at >= 0; ) {
    price += PRICE.zipRecord;
    at = bytes.indexOf(CENTRAL_SIGNATURE, at + 1);
  }
  return price;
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
    await watchInclude(draft, index, given, () => addMembers(draft, index, given, zip));
  } finally {
    draft.meter.giveBack(zip.price);
  }
}

async function addMembers(
  draft: Draft,
  index: number,
  given: ManifestEntry,
  { archive, source, members }: MergedZip,
): Promise<void> {
  draft.meter.charge(dataBytes(archive));
  const number = draft.archives.push(archive) - 1;
  const prefix = prefixOf(given.name ?? '');
  const isWanted = createFilter(given, (visits) => draft.expansion.visit(visits));
  // Of two entries with one name, readers end up with the later in the directory.
  const latest = new Map(members.map((member) => [member.name, member]));
  // In the order of their data, so that the zip is read in one pass.
  for (const listed of members.sort((a, b) => a.start - b.start)) {
    if (draft.meter.isDue) await draft.meter.pause();
    const { member, path, traits } = nameOfMember(listed, given);
    if (path === '' || !isWanted(path)) continue;
    const name = prefix + path;
    const age = latest.get(listed.name) === listed || name.endsWith('/') ? 0 : TRAIT.superseded;
    try {
      let entry = toMemberEntry(draft.manifest, given, name, number, member);
      if (member.type === 'symlink' && draft.manifest.format !== 'zip') {
        entry = await withLinkTarget(entry, source, member, given.codePage);
      }
      draft.add(index, entry, traits | age);
    } catch (error) {
      if (error instanceof Problem && error.errors.length > 0) throw error;
      draft.fail(index, name, error);
    }
  }
}

/** Reads the directories of the remote zips to merge some way ahead, since each takes round trips. */
export class RemoteZips {
  readonly #draft: Draft;
  /** By the index of the manifest's entry. */
  readonly #started = new Map<number, Promise<MergedZip>>();
  #next = 0;

  constructor(draft: Draft) {
    this.#draft = draft;
  }

  /** Each may be taken once, and only after those before it. */
  take(index: number): Promise<MergedZip> {
    const { length } = this.#draft.manifest.entries;
    // The planner has passed over these, for a fault in their entries.
    for (const earlier of this.#started.keys()) if (earlier < index) this.#started.delete(earlier);
    this.#next = Math.max(this.#next, index);
    while (this.#started.size < ZIPS_AT_ONCE && this.#next < length) this.#start(this.#next++);
    const zip = this.#started.get(index);
    this.#started.delete(index);
    if (zip) return zip;
    throw new RangeError(`entry ${index} is no remote zip that is still to be merged`);
  }

  #start(index: number): void {
    const draft = this.#draft;
    const given = draft.manifest.entries[index];
    if (!given?.merge || given.url === undefined) return;
    const read = async (): Promise<MergedZip> =>
      readMergedZip(draft, given, draft.scope.sources.locate(given));
    const zip = read();
    zip.catch(() => {});
    this.#started.set(index, zip);
  }
}
