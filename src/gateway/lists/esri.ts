import { z } from 'zod';
import type { Caller } from '../../capacity/admission.js';
import { decodeLazily, isList, type LazyList } from '../../manifest/decode.js';
import { parseManifest } from '../../manifest/parse.js';
import { asListFault, invalidList, type List } from './list.js';

const entrySchema = z.object({
  archive_name: z.string(),
  source: z.string().startsWith('s3://'),
  length: z.number(),
  crc: z.number(),
  last_modified: z.string(),
});

/** The entries are checked one by one, so that a long and wrong list is cheap to refuse. */
const listSchema = z.object({
  filename: z.string(),
  entries: z.custom<unknown[] | LazyList>(isList, 'expected a list'),
});

/** Reads the JSON of Esri/zipstream, whose entries are stored and sorted by their names' bytes. */
export async function parseEsriList(
  bytes: Buffer,
  maxEntries: number,
  caller: Caller,
): Promise<List> {
  let indexes: number[] = [];
  const placeOf = (index: number): string => `entry ${(indexes[index] ?? index) + 1}`;
  try {
    const { document } = await decodeLazily(bytes, maxEntries, caller);
    const { filename, entries: given } = check(listSchema, document, '');
    const sorted = Array.from({ length: given.length }, (_, index) => {
      const entry = check(entrySchema, given.at(index), `entry ${index + 1}: `);
      return { entry, index, order: Buffer.from(entry.archive_name).toString('latin1') };
    }).sort((a, b) => Number(a.order > b.order) - Number(a.order < b.order));
    indexes = sorted.map(({ index }) => index);
    const entries = sorted.map(({ entry }) => ({
      name: entry.archive_name,
      url: entry.source,
      size: entry.length,
      crc32: entry.crc,
      mtime: entry.last_modified,
    }));
    // Esri's list may be empty and a manifest may not, so then only its options are taken.
    const input = entries.length > 0 ? entries : [{ name: 'none/' }];
    const options = { filename, format: 'zip', compression: 'store' };
    const manifest = await parseManifest({ ...options, entries: input }, { maxEntries });
    return { manifest: entries.length > 0 ? manifest : { ...manifest, entries: [] }, placeOf };
  } catch (error) {
    throw asListFault(error, placeOf);
  }
}

function check<Value>(schema: z.ZodType<Value>, input: unknown, place: string): Value {
  const { data, error } = schema.safeParse(input);
  if (!error) return data;
  const [issue] = error.issues;
  throw invalidList(`${place}${issue?.path.join('.') || 'it'} is not valid (${issue?.message})`);
}
