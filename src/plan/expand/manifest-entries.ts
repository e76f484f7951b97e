import { Problem } from '../../base/problem.js';
import { isAbsence } from '../../base/source-faults.js';
import type { ManifestEntry } from '../../manifest/schema.js';
import type { Found } from '../../sources/local/find-jobs.js';
import type { Draft } from '../draft.js';
import { addInline, addNamed, addSupplied, fileName, toEntry } from './entries.js';
import { addLocal, findPaths, nameOfLostPath } from './local.js';
import { RemoteZips } from './merge.js';
import { addRemote, nameOfRemote } from './remote.js';

/** Each has clients of its own, which a download keeps. */
const MAX_STORAGES = 100;

/** Adds to the draft all that each entry of its manifest stands for. */
export async function expandEntries(draft: Draft): Promise<void> {
  const { manifest, meter } = draft;
  await holdStorages(draft);
  const zips = new RemoteZips(draft);
  const slices = findPaths(draft);
  let found: Found[] = [];

  for (const [index, given] of manifest.entries.entries()) {
    if (meter.isDue) await meter.pause();
    const isLocal = given.path !== undefined;
    if (isLocal && found.length === 0) found = ((await slices.next()).value ?? []).reverse();
    const start = draft.entries.length;
    try {
      const expanding = isLocal
        ? addLocal(draft, index, given, found.pop() ?? 'missing')
        : addOther(draft, index, given, zips);
      if (expanding) await expanding;
    } catch (error) {
      // The list of faults is full.
      if (error instanceof Problem && error.errors.length > 0) throw error;
      // A folder with a comment has an entry before it is listed. One with contents was there.
      const isUntouched = draft.entries.length - start <= (given.comment ? 1 : 0);
      if (given.optional && isUntouched && isAbsence(error)) draft.cutAt(start);
      else draft.fail(index, fileName(given, ownNameOf(draft, given)), error);
    }
  }
}

async function holdStorages({ manifest, scope }: Draft): Promise<void> {
  const names = new Set<string>();
  for (const { storage } of manifest.entries) if (storage !== undefined) names.add(storage);
  if (names.size > MAX_STORAGES) {
    throw new Problem('invalid_manifest', `one archive can mix at most ${MAX_STORAGES} storages`);
  }
  if (names.size > 0) await scope.sources.holdStorages(names);
}

/** Returns a promise only for an entry that has to be expanded. */
function addOther(
  draft: Draft,
  index: number,
  given: ManifestEntry,
  zips: RemoteZips,
): Promise<void> | void {
  if (given.url !== undefined) return addRemote(draft, index, given, zips);
  if ((given.text ?? given.base64) !== undefined) return addInline(draft, index, given);
  if (given.content) return addSupplied(draft, index, given, given.content);
  addNamed(draft, index, given, toEntry(draft, given, given.name ?? '', undefined, {}));
}

function ownNameOf({ scope }: Draft, given: ManifestEntry): string {
  if (given.url === undefined) return nameOfLostPath(given.path ?? '');
  return nameOfRemote(scope.sources.locate(given));
}
