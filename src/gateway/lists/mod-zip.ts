import type { IncomingHttpHeaders } from 'node:http';
import { Pace } from '../../base/pace.js';
import type { Caller } from '../../capacity/admission.js';
import { PRICE } from '../../capacity/prices.js';
import { tooManyEntries } from '../../manifest/fault-list.js';
import { parseManifest } from '../../manifest/parse.js';
import type { ManifestEntry } from '../../manifest/schema.js';
import type { Locations } from '../locations.js';
import { asListFault, invalidList, type List, readAt } from './list.js';
import { type NameHeaders, nameReader } from './mod-zip-names.js';

const BYTE_ORDER_MARK = /^\xef\xbb\xbf/;
const LINE = /([^\r\n]*)(?:\r\n?|\n|$)/g;
const FIELDS = /^ *([^ ]+) +([^ ]+) +([^ ]+) +([^ ].*)$/s;

/** These are about the archive or the client's connection, and would be wrong for a file. */
const NEVER_PASSED = /^(?:host|range|if-.*|content-.*)$/;

export interface ModZipOptions extends NameHeaders, Caller {
  locations: Locations;
  maxEntries: number;
  /** The client's headers that go to every HTTP location. */
  passedHeaders?: Record<string, string>;
}

/**
 * Reads lines of `crc size location name`, as text with one character for each byte. Unlike mod_zip,
 * it passes over a byte order mark, blank lines and indentation. No error quotes the list, whose
 * locations may be signed.
 */
export async function parseModZipList(bytes: Buffer, options: ModZipOptions): Promise<List> {
  const { maxEntries } = options;
  const readName = nameReader(options);
  const pace = new Pace(options.signal);
  const entries: ManifestEntry[] = [];
  const numbers: number[] = [];
  const placeOf = (index: number): string => `line ${numbers[index]}`;
  let number = 0;
  for (const [, line = ''] of bytes
    .toString('latin1')
    .replace(BYTE_ORDER_MARK, '')
    .matchAll(LINE)) {
    number++;
    if (pace.isDue) await pace.pause();
    if (!/[^ ]/.test(line)) continue;
    if (entries.length === maxEntries) throw asListFault(tooManyEntries(maxEntries), placeOf);
    options.lease?.grow(PRICE.listLine + 2 * line.length);
    entries.push(readAt(`line ${number}`, () => parseLine(line, readName, options)));
    numbers.push(number);
  }
  if (entries.length === 0) throw invalidList('it is empty');
  // The entries have fields that no manifest may, so only the options go through its parser.
  const input = { compression: 'store', entries: [{ name: 'none/' }] };
  return { manifest: { ...(await parseManifest(input, { maxEntries })), entries }, placeOf };
}

/** The headers of a client's request that the application names in `X-Archive-Pass-Headers`. */
export function choosePassedHeaders(
  names: string,
  request: IncomingHttpHeaders,
): Record<string, string> | undefined {
  const passed = names
    .split(':')
    .map((name) => name.trim().toLowerCase())
    .filter((name) => Object.hasOwn(request, name) && !NEVER_PASSED.test(name))
    .map((name) => [name, String(request[name])]);
  return passed.length > 0 ? Object.fromEntries(passed) : undefined;
}

function parseLine(
  line: string,
  readName: ReturnType<typeof nameReader>,
  { locations, passedHeaders }: ModZipOptions,
): ManifestEntry {
  const [, crc, size = '', location = '', text = ''] = FIELDS.exec(line) ?? [];
  if (crc === undefined) throw new Error('it must be "CRC SIZE LOCATION NAME", parted by spaces');
  if (!/^(?:-|[\da-f]+)$/i.test(crc)) throw new Error('the CRC must be hex digits, or "-"');
  if (!/^\d+$/.test(size) || !Number.isSafeInteger(Number(size))) {
    throw new Error('the size must be a whole number of bytes');
  }
  const { name, rawName } = readName(text);
  if (name === '') throw new Error('the name is empty');
  if (location === '@directory') {
    if (name.endsWith('/')) return { name, rawName };
    const bytes = rawName && Buffer.concat([rawName.bytes, Buffer.from('/')]);
    return { name: `${name}/`, rawName: bytes && { ...rawName, bytes } };
  }
  // A language without unsigned integers prints half of all CRCs with eight more digits.
  const crc32 = crc === '-' ? undefined : Number.parseInt(crc.slice(-8), 16);
  return { name, rawName, size: Number(size), crc32, ...locations.locate(location, passedHeaders) };
}
