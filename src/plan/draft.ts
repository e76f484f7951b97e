import { quote } from '../../lib/errors.js';
import { normalizeName } from '../../lib/names/names.js';
import { MAX_16 } from '../../lib/zip/records/records.js';
import { Problem } from '../base/problem.js';
import { withoutSecrets } from '../base/redact.js';
import { asProblem, isSourceFault, unsteadyFault } from '../base/source-faults.js';
import { dataBytes, entryBytes } from '../capacity/prices.js';
import { Faults } from '../manifest/fault-list.js';
import type { Manifest, ManifestEntry } from '../manifest/schema.js';
import { Expansion } from './limits.js';
import { Meter } from './meter.js';
import type { MergedArchive, MissingFile, PlanEntry } from './plan.js';
import type { Scope } from './scope.js';

/** What planning must remember of an entry, as bits. */
export const TRAIT = {
  /** Its name comes from a disk, a bucket, a URL or a zip, and not from the caller. */
  found: 1,
  merged: 2,
  /** Its merged zip has a later entry of the same name. */
  superseded: 4,
  /** Its merged zip does not say how its name is encoded. */
  unknownEncoding: 8,
  /** It is left out if its origin does not have it. */
  optional: 16,
} as const;
const TRAITS_END = 32;

/**
 * A plan in the making, and all that is wrong with its manifest. An `index` is a position among the
 * manifest's entries, and a `place` is one among the draft's.
 */
export class Draft {
  readonly manifest: Manifest;
  readonly scope: Scope;
  readonly isPinned: boolean;
  readonly expansion: Expansion;
  readonly meter: Meter;
  readonly archives: MergedArchive[] = [];
  readonly missing: MissingFile[] = [];
  /** Objects from an S3 listing that may not be readable. Each is asked for before the plan is done. */
  readonly unconfirmed = new Set<PlanEntry>();
  /** The indexes of folders and merged zips whose `include` is empty, or has matched nothing. */
  readonly includes = { empty: [] as number[], unmatched: [] as number[] };
  /** The buckets in which `pinVersions` has found no versions. */
  readonly unversioned = new Set<string>();
  entries: PlanEntry[] = [];
  /** For each entry, its index and its traits packed into one number, to save memory. */
  #origins: number[] = [];
  readonly #faults = new Faults();

  constructor(manifest: Manifest, scope: Scope, isPinned: boolean) {
    this.manifest = manifest;
    this.scope = scope;
    this.isPinned = isPinned;
    this.expansion = new Expansion(scope.limits);
    this.meter = new Meter(scope);
  }

  /** Checks a name that the caller typed. One that was found is repaired later, once all are known. */
  add(index: number, entry: PlanEntry, traits = 0): void {
    try {
      if (!(traits & TRAIT.found)) entry.name = typedName(entry);
      checkLength(entry.name);
    } catch (error) {
      this.fail(index, entry.name, error);
      return;
    }
    const { name, comment = '', kept } = entry;
    this.expansion.addEntry(name.length + comment.length + (kept?.extra.length ?? 0));
    this.meter.charge(entryBytes(entry) - sharedBytes(entry, this.manifest.entries[index]));
    this.entries.push(entry);
    this.#origins.push(index * TRAITS_END + traits);
  }

  indexAt(place: number): number {
    return Math.floor((this.#origins[place] ?? 0) / TRAITS_END);
  }

  traitsAt(place: number): number {
    return (this.#origins[place] ?? 0) % TRAITS_END;
  }

  /** Makes new lists, so a plan that was made from the old ones stays as it is. */
  remove(places: ReadonlySet<number>): void {
    if (places.size === 0) return;
    const stays = (_: unknown, place: number): boolean => !places.has(place);
    this.entries = this.entries.filter(stays);
    this.#origins = this.#origins.filter(stays);
  }

  /** Takes back the entries from `place` on. */
  cutAt(place: number): void {
    for (const _ of this.entries.splice(place)) this.expansion.dropEntry();
    this.#origins.length = place;
  }

  moveToFront(place: number): void {
    this.entries.unshift(...this.entries.splice(place, 1));
    this.#origins.unshift(...this.#origins.splice(place, 1));
  }

  /** Takes out entries whose sources have failed, in the manifest's order whenever they failed. */
  failAll(faults: ReadonlyMap<PlanEntry, unknown>): void {
    if (faults.size === 0) return;
    const places = new Set<number>();
    for (const [place, entry] of this.entries.entries()) {
      if (!faults.has(entry)) continue;
      places.add(place);
      this.expansion.dropEntry();
      this.fail(this.indexAt(place), entry.name, explain(entry, faults.get(entry)));
    }
    this.remove(places);
  }

  /** A source has failed. Under `onMissing: "skip"` it is only listed. */
  fail(index: number, name: string, error: unknown): void {
    const problem = asProblem(error);
    if (this.manifest.onMissing === 'skip' && isSourceFault(problem)) this.leaveOut(name, problem);
    else this.refuse(index, name, problem);
  }

  /** Lists something in the archive as missing, whatever `onMissing` says. */
  leaveOut(name: string, { message, code }: Problem): void {
    const file = { name, cause: message, code };
    this.expansion.addEntry(name.length);
    // Once for this record, and once for its line in the list.
    this.meter.charge(2 * dataBytes(file));
    this.missing.push(file);
  }

  /** A fault of the manifest itself, which nothing skips. Other errors are thrown on. */
  refuse(index: number, name: string, error: unknown, field?: string): void {
    const isOfEntry =
      isSourceFault(error) ||
      (error instanceof Problem && ['invalid_manifest', 'duplicate_name'].includes(error.code));
    if (!isOfEntry) throw error;
    const { path, url } = this.manifest.entries[index] ?? {};
    const blamed = field ?? (path === undefined ? url && 'url' : 'path');
    const shown = quote(withoutSecrets(name));
    const cause = error.message.replaceAll(quote(name), () => shown);
    const subject = !name || cause.includes(shown) ? '' : ` for ${shown}`;
    const pointer = blamed ? ['entries', index, blamed] : ['entries', index];
    this.#faults.add(pointer, `fails${subject}: ${cause}`, error.code);
    if (this.#faults.isFull) this.throwIfFaulty();
  }

  throwIfFaulty(): void {
    this.#faults.throwIfAny();
  }
}

function typedName({ name: given, location }: PlanEntry): string {
  const name = normalizeName(given);
  if (name !== '' && !(location && name.endsWith('/'))) return name;
  throw new Problem('invalid_name', `${quote(given)} leaves no name for the entry`);
}

function checkLength(name: string): void {
  if (name.length * 3 <= MAX_16 || Buffer.byteLength(name) <= MAX_16) return;
  throw new Problem('invalid_name', `the name ${quote(name)} is longer than 65,535 bytes`);
}

/** The strings that an entry shares with its manifest, which has paid for them. */
function sharedBytes({ name, location }: PlanEntry, given: ManifestEntry = {}): number {
  const source = given.path ?? given.url ?? given.text ?? given.base64;
  const hasSource = Object.values(location ?? {}).includes(source);
  const hasName = name === given.name && name !== source;
  return (hasSource ? dataBytes(source) : 0) + (hasName ? dataBytes(name) : 0);
}

/** Nobody stated the size and CRC of a URL that pinning has read. */
function explain({ name, location, version, wasRead }: PlanEntry, fault: unknown): unknown {
  const problem = asProblem(fault);
  const differs = isSourceFault(problem) && /^(size|crc)_mismatch$/.test(problem.code);
  return differs && wasRead && location?.kind === 'http' && !version ? unsteadyFault(name) : fault;
}
