import { crc32 } from '../../../lib/codec/crc32.js';
import { ALGORITHMS } from '../../../lib/codec/digest.js';
import { quote } from '../../../lib/errors.js';
import { normalizeName } from '../../../lib/names/names.js';
import { mayNeedRepair } from '../../../lib/names/spelling.js';
import { Tally } from '../../../lib/zip/write/content.js';
import { Problem } from '../../base/problem.js';
import type { ManifestEntry } from '../../manifest/schema.js';
import { inlineChunks } from '../../sources/inline/kind.js';
import type { Facts, InlineLocation, Location } from '../../sources/source.js';
import { checkStatedSize } from '../../sources/stated-size.js';
import { sizeOf } from '../../sources/supplied/kind.js';
import { statedDigests } from '../checksums/stated.js';
import { type Draft, TRAIT } from '../draft.js';
import type { PlanEntry } from '../plan.js';

/** What stands in for a name of which nothing is left. */
export const NO_NAME = '_';
const UNTIDY = /^\/|\/\/|(?:^|\/)\.(?:\/|$)/;

/** What a source says of itself. */
export interface Own extends Facts {
  mode?: number;
}

/** An entry from what its source says, overruled by what the manifest says. */
export function toEntry(
  { manifest }: Draft,
  given: ManifestEntry,
  name: string,
  location: Location | undefined,
  own: Own,
): PlanEntry {
  const { size, version } = own;
  const isFolder = name.endsWith('/');
  const mtime = given.mtime ?? (manifest.reproducible ? undefined : own.mtime);
  // The mode given for a folder's contents is that of its files.
  const givenMode = isFolder && (given.path ?? given.url) !== undefined ? undefined : given.mode;
  const mode = givenMode ?? (manifest.reproducible ? undefined : own.mode);
  if (isFolder) return { name, mtime, mode };
  const entry: PlanEntry = { name, location, size, version, mtime, mode };
  if (given.compression !== undefined) entry.compression = given.compression;
  if (given.level !== undefined) entry.level = given.level;
  return entry;
}

/** Adds a manifest's entry that is one file. `ownName` is the last segment of its source. */
export function addFile(
  draft: Draft,
  index: number,
  given: ManifestEntry,
  source: { ownName: string; location: Location; own: Own },
): void {
  const { ownName, location, own } = source;
  const name = fileName(given, ownName);
  if (name === '' || name.endsWith('/')) {
    const problem = new Problem('invalid_manifest', 'its source has no name that could be used');
    draft.refuse(index, name, problem, 'name');
    return;
  }
  if (given.include?.length || given.exclude?.length) {
    const detail = `${quote(ownName)} is a file, and only a folder or a merged zip can be filtered`;
    const field = given.include?.length ? 'include' : 'exclude';
    draft.refuse(index, '', new Problem('invalid_manifest', detail), field);
    return;
  }

  const entry = toEntry(draft, given, name, location, own);
  checkStatedSize(name, given, own.size);
  if (given.size !== undefined) entry.size = given.size;
  if (given.crc32 !== undefined) entry.crc32 = given.crc32;
  const digests = statedDigests(given);
  if (digests) entry.digests = digests;
  addNamed(draft, index, given, entry);
}

/** Adds the one entry that a manifest's entry stands for, with the fields that only it gets. */
export function addNamed(
  draft: Draft,
  index: number,
  given: ManifestEntry,
  entry: PlanEntry,
): void {
  if (given.comment) entry.comment = given.comment;
  if (given.rawName && mayWriteRaw(given.rawName.bytes, entry.name)) {
    const bytes = Buffer.from(given.rawName.bytes).toString('base64');
    entry.rawName = { bytes, hasUnicodePath: given.rawName.unicodePath };
  }
  const isTyped = entry.name === given.name && !draft.manifest.namesAreFound;
  draft.add(index, entry, (isTyped ? 0 : TRAIT.found) | (given.optional ? TRAIT.optional : 0));
}

/** Raw bytes are written only if the name needs no tidying, and they cannot lead out of the archive. */
function mayWriteRaw(bytes: Uint8Array, name: string): boolean {
  const text = Buffer.from(bytes).toString('latin1');
  const path = text.replace(/[\x80-\xff](?:\\(?!\.\.))?/g, '_');
  const isSafe = /^[^/]/.test(path) && !mayNeedRepair(path.replace(/\.\.(?=[^/\\. ])/g, '__'));
  return isSafe && path.endsWith('/') === name.endsWith('/') && normalizeName(name) === name;
}

export function addInline(draft: Draft, index: number, given: ManifestEntry): void {
  const location: InlineLocation =
    given.text === undefined
      ? { kind: 'inline', encoding: 'base64', data: given.base64 ?? '' }
      : { kind: 'inline', encoding: 'utf8', data: given.text };
  const size = Buffer.byteLength(location.data, location.encoding);
  if (given.crc32 !== undefined) {
    let sum = 0;
    for (const chunk of inlineChunks(location)) sum = crc32(chunk, sum);
    new Tally(given.name ?? '', given).verify({ size, crc32: sum });
  }
  addFile(draft, index, given, { ownName: '', location, own: { size } });
}

export function addSupplied(
  draft: Draft,
  index: number,
  given: ManifestEntry,
  content: NonNullable<ManifestEntry['content']>,
): void {
  const location = { kind: 'supplied', content: () => content } as const;
  addFile(draft, index, given, { ownName: '', location, own: { size: sizeOf(content) } });
}

/** The folder itself gets an entry only if it is empty or has a comment. Else its contents imply it. */
export async function addFolder(
  draft: Draft,
  index: number,
  given: ManifestEntry,
  { ownName, own }: { ownName: string; own: Own },
  addContents: (prefix: string) => Promise<void>,
): Promise<void> {
  if (!lacksFileFields(draft, index, given, ['size', 'crc32'])) return;
  const prefix = prefixOf(given.name ?? ownName);
  const addItself = (): void =>
    addNamed(draft, index, given, toEntry(draft, given, prefix, undefined, own));
  const count = draft.entries.length;
  if (prefix && given.comment) addItself();
  await watchInclude(draft, index, given, () => addContents(prefix));
  if (prefix && draft.entries.length === count) addItself();
}

/** Adds the contents of a folder or a zip, and notes an `include` that is likely to be a mistake. */
export async function watchInclude(
  draft: Draft,
  index: number,
  { include }: ManifestEntry,
  addContents: () => Promise<void>,
): Promise<void> {
  const count = (): number => draft.entries.length + draft.missing.length;
  const before = count();
  await addContents();
  if (include?.length === 0) draft.includes.empty.push(index);
  else if (include && count() === before) draft.includes.unmatched.push(index);
}

/** A name that is empty or ends in a slash says where a file goes, and leaves it its own. */
export function fileName({ name = '' }: ManifestEntry, ownName: string): string {
  return name === '' || name.endsWith('/') ? name + ownName : name;
}

/** What goes before the names of a folder's or a zip's contents. */
export function prefixOf(name: string): string {
  return name === '' || name.endsWith('/') ? name : `${name}/`;
}

/**
 * A path that was found in a bucket, a URL or a zip, without its empty and `.` segments. Its
 * spelling is left for later. The result is empty where nothing else was in it.
 */
export function tidyPath(path: string): string {
  if (!UNTIDY.test(path)) return path;
  const segments = path.split('/').filter((segment) => segment !== '' && segment !== '.');
  return segments.join('/') + (segments.length > 0 && path.endsWith('/') ? '/' : '');
}

/** Refuses digests and `fields`, which only a single file has, and tells whether there were none. */
export function lacksFileFields(
  draft: Draft,
  index: number,
  given: ManifestEntry,
  fields: ('size' | 'crc32')[],
  subject: string = given.merge ? 'a merged zip' : 'a folder',
): boolean {
  const field = [...fields, ...ALGORITHMS].find((key) => given[key] !== undefined);
  if (!field) return true;
  const detail = `it does not apply to ${subject}`;
  draft.refuse(index, '', new Problem('invalid_manifest', detail), field);
  return false;
}
