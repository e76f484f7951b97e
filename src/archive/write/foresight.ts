// Which bytes of a record are certain while its entry is still being read.

import type { PlanEntry } from '../../plan/plan.js';
import type { EntryData, Writer } from '../formats/format.js';
import type { Reading } from '../read/reading.js';

/** Gives the bytes of the archive from `position` on, as far as they are certain but not yet written. */
export type Foresee = (position: number) => Uint8Array | undefined;

/** The time in an entry's header. `stated` is what its source has said. */
export function timeOf({ plan }: Reading, entry: PlanEntry, stated: number | undefined): number {
  // A time outside this range takes longer headers than the layout has allowed for.
  const isUsable = stated !== undefined && stated >= 0 && stated < 2 ** 31;
  return entry.mtime ?? (isUsable ? stated : plan.options.time);
}

/** The start of the header that `writer` will write next, which is that of the entry at `index`. */
export function certainHeader(reading: Reading, writer: Writer, index: number): Uint8Array {
  const { container, plan } = reading;
  const planned = reading.entryAt(index);
  const answer = reading.answers.get(index);
  const entry = { ...planned, size: planned.size ?? answer?.size };
  const isSettled =
    container.formOf(entry, plan.options) !== undefined &&
    plan.missingListName === undefined &&
    (answer !== undefined || entry.mtime !== undefined);
  if (entry.location && !isSettled) return container.signature;
  const mtime = timeOf(reading, entry, answer?.mtime);
  return beforeUnknownCrc(reading, index, entry, (data) => writer.header(entry, mtime, data));
}

/** What `encode` makes of an entry whatever its CRC turns out to be. */
export function beforeUnknownCrc(
  reading: Reading,
  index: number,
  entry: PlanEntry,
  encode: (data: EntryData) => Uint8Array,
): Uint8Array {
  const { container, plan } = reading;
  const form = container.formOf(entry, plan.options);
  if (!form) return new Uint8Array(0);
  const known = reading.knownCrc(index);
  const recordWith = (guess: number): Uint8Array =>
    encode(container.dataOf(entry, form, form.length, () => known ?? guess));
  const [one, other] = [recordWith(0), recordWith(0xffffffff)];
  const differsAt = one.findIndex((byte, at) => byte !== other[at]);
  return differsAt < 0 ? one : one.subarray(0, differsAt);
}
