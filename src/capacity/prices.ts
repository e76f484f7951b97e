// What manifests and plans are charged against the heap's quota, in bytes. The prices are flat: near
// the truth for usual input, and well above it for odd input. The quota leaves room for the error.
// test/src/plan/memory.test.js holds them against the real heap.

/** The price of each thing, apart from the characters of its strings. */
export const PRICE = {
  /** An entry of a manifest, and each of its fields. */
  entry: 56,
  field: 28,
  /** Any other value in a manifest, such as a header. JSON of any shape takes less than this. */
  otherValue: 256,
  /** A line of a mod_zip list, as an entry of a manifest. */
  listLine: 250,
  /** An object, a number or a string in a plan. */
  planValue: 20,
  /** A small file that a download is reading ahead. */
  fileAhead: 160,
  /** A name in one of the tables by which duplicates are found. */
  name: 64,
  /** A folder in such a table. */
  folder: 200,
  /** A record of a merged zip's directory, while that zip is being planned. */
  zipRecord: 900,
} as const;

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
  let bytes: number = PRICE.planValue;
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
  for (const name in headers) bytes += PRICE.otherValue + name.length;
  return bytes;
}

/** The price of keeping a plan. */
export function planBytes({ entries, ...rest }: { entries: readonly PricedEntry[] }): number {
  return entries.reduce((bytes, entry) => bytes + entryBytes(entry), dataBytes(rest));
}
