import { codecId } from '../../lib/codec/fingerprint.js';
import { isDeflated } from '../archive/pins/identity.js';
import type { Archiver } from '../archiver.js';
import { Problem } from '../base/problem.js';
import type { Caller } from '../capacity/admission.js';
import type { Manifest } from '../manifest/schema.js';
import type { Plan } from '../plan/plan.js';
import type { Warning } from '../plan/warnings.js';
import type { Share } from './parts/divide.js';
import { planOfPart, sharesOf } from './parts/split.js';
import { tokenOf, totalOf } from './parts/stored-parts.js';
import { type BundleRecord, encodeRecord, type StoredPart } from './record.js';
import type { BundleStore } from './stores/store.js';
import { Token } from './token.js';
import { expiryWarnings, lengthWarnings, partWarnings } from './warnings.js';

export interface NewBundle {
  id: string;
  filename: string;
  expiresAt: Date;
  entries: number;
  size?: number;
  warnings: Warning[];
  /** Present with a `partSize`. A bundle that fits into it is its own only part. */
  parts?: StoredPart[];
}

interface Job {
  archiver: Archiver;
  store: BundleStore;
  manifest: Manifest;
  caller: Caller;
}

/** A job whose plan is ready. All its records have the same times. */
interface Saving extends Job {
  /** That of the bundle itself. Each part has its own. */
  token: Token;
  createdAt: number;
  expiresAt: Date;
}

type Saved = Omit<NewBundle, 'expiresAt' | 'filename'>;

/** Pins and measures a manifest, and stores it as one bundle or as several parts. */
export async function createBundle(job: Job): Promise<NewBundle> {
  const { archiver, store, manifest, caller } = job;
  // Before the work, which may be long.
  await store.check();
  const token = Token.create();
  const pinned = await archiver.pin(manifest, caller, token.key);

  const createdAt = Date.now();
  const expiresAt = new Date(createdAt + manifest.expiresIn * 1000);
  const saving = { ...job, token, createdAt, expiresAt };
  const saved: Saved =
    manifest.partSize === undefined
      ? { ...(await saveArchive({ plan: pinned.plan }, saving)), warnings: [] }
      : await saveInParts(pinned.plan, manifest.partSize, saving);
  const warnings = [
    ...pinned.warnings,
    ...lengthWarnings(manifest, saved.size),
    ...saved.warnings,
    ...expiryWarnings(pinned.plan, expiresAt),
  ];
  return { ...saved, filename: pinned.plan.options.filename, expiresAt, warnings };
}

async function saveInParts(plan: Plan, partSize: number, saving: Saving): Promise<Saved> {
  const shares = await sharesOf(plan, partSize, saving);
  const { id, parts } = await saveShares(plan, shares, saving);
  const tooLarge = shares.filter(({ bound }, index) => (parts[index]?.size ?? bound) > partSize);
  const names = tooLarge.map(({ end }) => plan.entries[end - 1]?.name ?? plan.options.filename);
  return { id, ...totalOf(parts), warnings: partWarnings(names, partSize), parts };
}

async function saveShares(
  plan: Plan,
  shares: Share[],
  saving: Saving,
): Promise<{ id: string; parts: StoredPart[] }> {
  if (shares.length === 1) {
    const only = await saveArchive({ plan }, saving);
    return { id: only.id, parts: [only] };
  }
  const { store } = saving;
  const parts: StoredPart[] = [];
  try {
    for (const [index, share] of shares.entries()) {
      const part = { number: index + 1, of: shares.length };
      const cut = await planOfPart(plan, share, part, saving);
      parts.push(await saveArchive({ plan: cut, part }, { ...saving, token: Token.create() }));
    }
    const empty = { options: plan.options, entries: [], archives: [], missing: [] };
    return { id: await saveRecord({ plan: empty, parts }, saving), parts };
  } catch (error) {
    // Nobody has their links, so any that stay behind only take room until they expire.
    await Promise.allSettled(parts.map((part) => store.delete(tokenOf(part).key)));
    throw error;
  }
}

async function saveArchive(record: BundleRecord, saving: Saving): Promise<StoredPart> {
  const { plan } = record;
  const { size } = await saving.archiver.layOut(plan, saving.caller);
  const isLimited = saving.manifest.downloadLimit !== undefined;
  if (isLimited && size === undefined) throw limitNeedsLength();
  const codec = isDeflated(plan) ? await codecId(plan.options.codec) : undefined;
  const id = await saveRecord({ ...record, codec, ...(isLimited && { size }) }, saving);
  return { id, filename: plan.options.filename, size, entries: plan.entries.length };
}

async function saveRecord(record: BundleRecord, saving: Saving): Promise<string> {
  const { store, manifest, caller, token, createdAt, expiresAt } = saving;
  const { reference, downloadLimit } = manifest;
  const times = { createdAt, expiresAt: expiresAt.getTime() };
  const bytes = await encodeRecord(
    { ...record, ...times, reference, downloadLimit },
    caller.signal,
  );
  await store.put(token.key, token.seal(bytes), expiresAt);
  return token.id;
}

function limitNeedsLength(): Problem {
  const code = 'invalid_manifest';
  const detail =
    '"downloadLimit" needs a link with a length, and this one has files to compress that were not measured; set "measure": true';
  return new Problem(code, detail, { errors: [{ pointer: '/downloadLimit', code, detail }] });
}
