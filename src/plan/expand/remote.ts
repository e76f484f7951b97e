import { createFilter } from '../../../lib/files/walk/filter.js';
import { Problem } from '../../base/problem.js';
import { isSourceFault } from '../../base/source-faults.js';
import { PRICE } from '../../capacity/prices.js';
import type { ManifestEntry } from '../../manifest/schema.js';
import { lastSegment } from '../../sources/remote/remote-sources.js';
import type { RemoteLocation, S3Location } from '../../sources/source.js';
import { type Draft, TRAIT } from '../draft.js';
import type { PlanEntry } from '../plan.js';
import { addFile, addFolder, NO_NAME, tidyPath, toEntry } from './entries.js';
import { addMerged, type RemoteZips } from './merge.js';

/** Returns a promise only for an entry that has to be expanded. */
export function addRemote(
  draft: Draft,
  index: number,
  given: ManifestEntry,
  zips: RemoteZips,
): Promise<void> | void {
  let location: RemoteLocation;
  try {
    location = draft.scope.sources.locate(given);
  } catch (error) {
    return draft.refuse(index, given.name ?? '', error);
  }
  if (given.merge) return addMerged(draft, index, given, () => zips.take(index));
  const ownName = nameOfRemote(location);
  if (location.kind === 's3' && /(?:^|\/)$/.test(location.key)) {
    return addFolder(draft, index, given, { ownName, own: {} }, (prefix) =>
      addListing(draft, index, given, location, prefix),
    );
  }
  // The entry needs some name until its origin has been asked for the real one.
  const standIn = given.nameFrom === 'origin' ? NO_NAME : '';
  return addFile(draft, index, given, { ownName: ownName || standIn, location, own: {} });
}

export function nameOfRemote(location: RemoteLocation): string {
  return tidyPath(lastSegment(location));
}

async function addListing(
  draft: Draft,
  index: number,
  given: ManifestEntry,
  folder: S3Location,
  prefix: string,
): Promise<void> {
  const { sources, signal, traceparent } = draft.scope;
  const isWanted = createFilter(given, (visits) => draft.expansion.visit(visits));
  const start = draft.entries.length;
  let lastName = '';
  let isSorted = true;
  const objects = sources.remote.list(folder, signal, {
    traceparent,
    withVersions: draft.manifest.pinVersions,
    onPassedOver: (count) => draft.expansion.visit(count),
  });
  for await (const object of objects) {
    draft.expansion.visit(1);
    if (draft.meter.isDue) await draft.meter.pause();
    const path = tidyPath(object.name) || NO_NAME;
    if (/^\/*$/.test(object.name) || !isWanted(path)) continue;
    isSorted &&= byUtf8(lastName, object.name) <= 0;
    lastName = object.name;
    const name = copyOf(prefix + path);
    if (/(?:^|[/\\])\.\.(?:[/\\]|$)/.test(object.name)) {
      draft.leaveOut(
        name,
        new Problem('source_not_allowed', 'a key with a ".." segment is never read'),
      );
      continue;
    }
    if (name.endsWith('/') && object.size) {
      const cause = 'its key ends in a slash, so it is a folder, and its content is left out';
      draft.leaveOut(name, new Problem('source_unsupported', cause));
    }
    const location = { ...object.location, key: copyOf(object.location.key) };
    if (object.versionId) location.versionId = copyOf(object.versionId);
    const version = object.version && copyOf(object.version);
    const entry = toEntry(draft, given, name, location, { ...object, version });
    draft.add(index, entry, TRAIT.found);
    if (object.mayBeArchived) confirmLater(draft, entry);
  }

  const added = draft.entries.slice(start);
  // A directory bucket lists in another order each time.
  if (!isSorted) added.sort((a, b) => byUtf8(a.name, b.name));
  for (const [offset, entry] of added.entries()) draft.entries[start + offset] = entry;
  if (draft.isPinned && !(await isFirstReadable(draft, added))) {
    for (const entry of added) confirmLater(draft, entry);
  }
}

function confirmLater(draft: Draft, entry: PlanEntry): void {
  draft.meter.charge(PRICE.name);
  if (entry.location) draft.unconfirmed.add(entry);
}

/** The right to list a folder is not the right to read it. */
async function isFirstReadable(
  { scope, unconfirmed }: Draft,
  entries: PlanEntry[],
): Promise<boolean> {
  const location = entries.find((entry) => entry.location && !unconfirmed.has(entry))?.location;
  if (location?.kind !== 's3') return true;
  try {
    await scope.sources.remote.describe(location, scope.signal, { traceparent: scope.traceparent });
    return true;
  } catch (error) {
    if (isSourceFault(error)) return false;
    throw error;
  }
}

/** The order of S3's own listings. JavaScript's differs from it only beyond U+FFFF. */
function byUtf8(a: string, b: string): number {
  if (/[\ud800-\udfff]/.test(a + b)) return Buffer.compare(Buffer.from(a), Buffer.from(b));
  return a < b ? -1 : Number(a > b);
}

/** A part of a string keeps the whole alive, which here would be a page of XML. */
function copyOf(text: string): string {
  return Buffer.from(text).toString();
}
