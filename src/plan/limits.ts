import { MAX_16, MAX_32 } from '../../lib/zip/records/records.js';
import { Problem } from '../base/problem.js';
import type { Plan } from './plan.js';
import type { Limits } from './scope.js';

/** Even a low limit on entries leaves room for long names, and for filters that pass over much. */
const MIN_BASIS = 100_000;

/** Counts what a manifest expands to, and refuses as soon as it is too much. */
export class Expansion {
  readonly #maxEntries: number;
  #entries = 0;
  #textLeft: number;
  #visitsLeft: number;

  constructor({ maxEntries, maxManifestSize }: Limits) {
    const basis = Math.max(maxEntries, MIN_BASIS);
    this.#maxEntries = maxEntries;
    this.#textLeft = maxManifestSize + 256 * basis;
    this.#visitsLeft = 10 * basis;
  }

  get entriesLeft(): number {
    return this.#maxEntries - this.#entries;
  }

  /** `textLength` is that of its name and of whatever else its headers carry. */
  addEntry(textLength: number): void {
    if (++this.#entries > this.#maxEntries) throw this.refusal('expands to more entries');
    this.#textLeft -= textLength;
    if (this.#textLeft < 0) throw this.refusal('expands to longer names');
  }

  dropEntry(): void {
    this.#entries--;
  }

  /** Names that were looked at, whether or not they were wanted. */
  visit(count: number): void {
    this.#visitsLeft -= count;
    if (this.#visitsLeft < 0) throw this.refusal('has folders that hold more');
  }

  refusal(excess: string): Problem {
    const detail = `the manifest ${excess} than ZIPSPOUT_MAX_ENTRIES (${this.#maxEntries}) allows for`;
    return new Problem('too_many_entries', detail);
  }
}

export function checkArchiveSize(size: number, { maxArchiveSize = Infinity }: Limits): void {
  if (size <= maxArchiveSize) return;
  const detail = `the archive holds more than the ${maxArchiveSize} bytes that ZIPSPOUT_MAX_ARCHIVE_SIZE allows`;
  throw new Problem('archive_too_large', detail);
}

/** Refuses what the sizes that are known already rule out. */
export function checkPlan({ entries, options }: Plan, limits: Limits): void {
  let total = 0;
  let largest = 0;
  for (const { size = 0, location } of entries) {
    const isCopied = location?.kind === 'member' && options.format === 'zip';
    total += isCopied ? location.compressedSize : size;
    largest = Math.max(largest, size);
  }
  checkArchiveSize(total, limits);
  if (options.format !== 'zip' || options.zip64 !== 'off') return;
  if (entries.length < MAX_16 && largest < MAX_32) return;
  const what = largest < MAX_32 ? '65,535 entries or more' : 'an entry of 4 GiB or more';
  throw new Problem('zip64_required', `Zip64 is needed for ${what}, but zip64 is "off"`);
}
