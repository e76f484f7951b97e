// From an export's manifest to the objects that it is written as.
import { promisify } from 'node:util';
import { inflateRaw } from 'node:zlib';
import type { Archiver } from '../archiver.js';
import { Problem } from '../base/problem.js';
import { labelledUrl } from '../bundles/parts/cut-plan.js';
import { planOfPart, sharesOf } from '../bundles/parts/split.js';
import { decodeRecord, encodeRecord } from '../bundles/record.js';
import type { Caller } from '../capacity/admission.js';
import { parseManifestBytes } from '../manifest/parse.js';
import type { Plan } from '../plan/plan.js';
import type { ExportRecord, Report } from './record.js';

/** The status is saved every second. The archive's own list of missing files has them all. */
const MAX_SKIPPED = 1000;
const MAX_SKIPPED_NAME = 1024;

export interface PlannedObject {
  url: string;
  plan: Plan;
}

export interface PlannedExport extends Pick<Report, 'entries' | 'size' | 'skipped'> {
  objects: PlannedObject[];
}

/**
 * Every worker that takes the job gets the same objects, since the first one keeps its plan.
 * `checkClaim` stops one that has lost the job meanwhile from replacing that.
 */
export async function planObjects(
  record: ExportRecord,
  archiver: Archiver,
  caller: Caller,
  checkClaim: () => Promise<void>,
): Promise<PlannedExport> {
  const { destination, partSize } = record.head;
  const kept = await record.getSecret('plan');
  const whole = kept
    ? (await decodeRecord(kept, caller.signal, caller.lease)).plan
    : await pinManifest(record, archiver, caller);
  if (!kept) {
    const encoded = await encodeRecord({ plan: whole }, caller.signal);
    await checkClaim();
    await record.putSecret('plan', encoded);
  }

  const at = { archiver, caller };
  const shares = partSize === undefined ? [] : await sharesOf(whole, partSize, at);
  const objects: PlannedObject[] = shares.length > 1 ? [] : [{ url: destination.url, plan: whole }];
  for (const [index, share] of shares.length > 1 ? shares.entries() : []) {
    const plan = await planOfPart(whole, share, { number: index + 1, of: shares.length }, at);
    objects.push({ plan, url: labelledUrl(destination.url, `${index + 1} of ${shares.length}`) });
  }

  let [entries, size] = [0, 0];
  for (const { plan } of objects) {
    entries += plan.entries.length;
    size += (await archiver.layOut(plan, caller)).size ?? Number.NaN;
  }
  const skipped = whole.missing.slice(0, MAX_SKIPPED).map(({ name, cause, code }) => ({
    name: name.slice(0, MAX_SKIPPED_NAME),
    code: code ?? 'source_unsupported',
    detail: cause,
  }));
  return { objects, entries, size: Number.isNaN(size) ? null : size, skipped };
}

async function pinManifest(
  record: ExportRecord,
  archiver: Archiver,
  caller: Caller,
): Promise<Plan> {
  const { signal, lease } = caller;
  const deflated = await record.getSecret('manifest');
  if (!deflated) {
    const detail =
      'the manifest cannot be decrypted; ZIPSPOUT_EXPORT_SECRET must be set, and be the same on every replica and after a restart';
    throw new Problem('export_abandoned', detail);
  }
  await lease?.reserve(record.head.manifestSize, signal);
  const bytes = await promisify(inflateRaw)(deflated);
  const { maxEntries } = archiver.resources.limits;
  const manifest = await parseManifestBytes(bytes, { maxEntries, export: true }, caller);
  return (await archiver.pin(manifest, caller)).plan;
}
