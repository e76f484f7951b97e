import { dataBytes } from '../capacity/prices.js';
import { NULL_VERSION } from '../sources/s3/listing.js';
import type { Location } from '../sources/source.js';
import type { Draft } from './draft.js';

// What `pinVersions` does. Each object's version comes with its listing or its first answer.

export function keepVersion(draft: Draft, location: Location | undefined, id?: string): void {
  if (!draft.manifest.pinVersions || location?.kind !== 's3' || id === undefined) return;
  draft.meter.charge(dataBytes(id));
  location.versionId = id;
}

/** Settles the objects that had no version to tell, and tries one version of each bucket. */
export async function settleVersions(draft: Draft): Promise<void> {
  const { sources, signal, traceparent } = draft.scope;
  const buckets = new Map<string, { hasVersions?: boolean; isTried?: boolean }>();
  for (const { location } of [...draft.entries, ...draft.archives]) {
    if (location?.kind !== 's3') continue;
    if (draft.meter.isDue) await draft.meter.pause();
    const name = `${location.storage ?? ''}@${location.bucket}`;
    const bucket = buckets.get(name) ?? {};
    buckets.set(name, bucket);
    if (location.versionId === undefined) {
      // An object that is older than its bucket's versioning stays, under a name of its own.
      bucket.hasVersions ??= await sources.remote.hasVersions(location, signal, { traceparent });
      if (!bucket.hasVersions) {
        draft.unversioned.add(location.bucket);
        continue;
      }
      keepVersion(draft, location, NULL_VERSION);
    }
    // The right to read an object is not the right to read it by its version.
    if (!bucket.isTried) await sources.remote.describe(location, signal, { traceparent });
    bucket.isTried = true;
  }
}
