// What manifests and plans are charged against the heap's quota, in bytes. The prices are flat and
// err on the high side. test/src/plan/memory.test.js holds them against the real heap.

/** One object, number or string of a plan, apart from the string's characters. */
const PLAN_VALUE = 20;
/** A request header of an entry. Its name is the caller's choice, so nothing of it is shared. */
const HEADER = 160;

const BEYOND_LATIN_1 = /[\u0100-\uffff]/;

interface PricedEntry {
  name: string;
  location?: { kind: string; path?: string; headers?: Record<string, string> };
}

/** One character beyond Latin-1 makes the whole string take two bytes for each. */
export function textBytes(text: string): number {
  return BEYOND_LATIN_1.test(text) ? 2 * text.length : text.length;
}

/** Plain data, with all that it holds. */
export function dataBytes(value: unknown): number {
  if (value === undefined) return 0;
  let bytes = PLAN_VALUE;
  if (typeof value === 'string') bytes += textBytes(value);
  else if (typeof value === 'object' && value !== null) {
    for (const field of Object.values(value)) bytes += dataBytes(field);
  }
  return bytes;
}

/** An entry of a plan. A name that is also the file's path is one string, and counts once. */
export function entryBytes(entry: PricedEntry): number {
  const { path, headers } = entry.location ?? {};
  let bytes = dataBytes(entry) - (path === entry.name ? textBytes(path) : 0);
  for (const name in headers) bytes += HEADER + name.length;
  return bytes;
}

/** The price of keeping a plan. */
export function planBytes({ entries, ...rest }: { entries: readonly PricedEntry[] }): number {
  return entries.reduce((bytes, entry) => bytes + entryBytes(entry), dataBytes(rest));
}
