import { canDecode, methodName } from '../../../lib/codec/methods/methods.js';
import { FLAG, METHOD } from '../../../lib/zip/records/records.js';
import { entryAt } from '../../archive/pins/source-index.js';
import type { Plan, PlanEntry, PlanOptions } from '../../plan/plan.js';

/** File systems take 255 bytes for a name, so no real ending is lost. */
const MAX_NAME_LENGTH = 255;

/** Why an entry cannot be sent as a file of its own. Undefined where it can. */
export function whyOnlyInArchive(
  { name, location, kept, linkTarget }: PlanEntry,
  { password }: PlanOptions,
): string | undefined {
  if (password !== undefined) return 'the link has a password, which a bare file would go without';
  if (name.endsWith('/')) return 'it is a folder';
  if (linkTarget !== undefined) return 'it is a symlink';
  if (location?.kind !== 'member') return undefined;
  if ((kept?.flags ?? 0) & FLAG.encrypted) return 'it is encrypted';
  return canDecode(location.method)
    ? undefined
    : `it is compressed with ${methodName(location.method)}`;
}

/** Compressed data can only be decoded from its start. */
export function isCompressedAtSource({ location }: PlanEntry): boolean {
  return location?.kind === 'member' && location.method !== METHOD.stored;
}

/** The plan that sends one entry's plain bytes, under the last segment of its name. */
export function filePlan(plan: Plan, index: number): Plan {
  const { blocks: _, ...entry } = entryAt(plan, index);
  const { name, location } = entry;
  const archives =
    location?.kind === 'member' ? [plan.archives[location.archive] ?? []].flat() : [];
  if (location?.kind === 'member') entry.location = { ...location, archive: 0 };
  const segment = name.slice(name.lastIndexOf('/') + 1);
  // Browsers drop a leading dot too, so that no download is hidden.
  const filename = [...segment.replace(/^\.+/, '')].slice(-MAX_NAME_LENGTH).join('');
  const options: PlanOptions = { ...plan.options, format: 'file', filename, checksums: undefined };
  return { options, entries: [entry], archives, missing: [] };
}
