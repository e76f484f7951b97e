import { setImmediate as nextTurn } from 'node:timers/promises';
import { isRecord, withoutNulls } from '../base/lenient.js';
import { Problem } from '../base/problem.js';
import type { Caller } from '../capacity/admission.js';
import { checkEntry, checkNoBundleOptions, checkOptions, type Report } from './conflicts.js';
import { decodeLazily, isList } from './decode.js';
import { destinationFields, filenameOf, objectIn } from './destination.js';
import { Faults, tooManyEntries } from './fault-list.js';
import { formatOf, withEnding } from './filename.js';
import {
  type ArchiveFormat,
  codeEntrySchema,
  DEFAULTS,
  entrySchema,
  type GivenOptions,
  type Manifest,
  type ManifestEntry,
  optionsSchema,
  tarSchema,
} from './schema.js';

export { decodeManifest } from './decode.js';

/** Entries checked between two turns of the event loop. */
const SLICE = 2000;

const HAS_SCHEME = /^\s*[a-z][a-z\d+.-]+:\/\//i;

/** A name or a path with any of this goes through the schema, which might refuse or change it. */
const NOT_PLAIN = /[\\:\p{Cc}\p{Cs}]|(?:^|\/)(?:\/|\.\.?(?:\/|$))/u;
const MAX_PLAIN_LENGTH = 1024;

/** What an export takes of a link's fields. */
const EXPORT_FIELDS = ['expiresIn', 'measure', 'partSize', 'pinVersions'];

export interface ParseOptions {
  maxEntries: number;
  /** Allows the fields that only a link has. */
  bundle?: boolean;
  /** Needs a `destination`, and allows the fields of a link that shape its archives. */
  export?: boolean;
  /** Allows `content`, which only a program in this process can give. */
  inCode?: boolean;
  /** Takes names as they are: they were read from a disk, and the planner repairs them. */
  namesAreFound?: boolean;
}

type EntryRules = ParseOptions & { format: ArchiveFormat };

/** The manifest in some bytes of JSON. Its price stays on the caller's lease. */
export async function parseManifestBytes(
  bytes: Uint8Array,
  options: ParseOptions,
  caller: Caller,
): Promise<Manifest> {
  const held = caller.lease?.held ?? 0;
  const { document, price } = await decodeLazily(bytes, options.maxEntries, caller);
  const manifest = await parseManifest(document, options);
  caller.lease?.shrinkTo(held + price);
  return manifest;
}

/** Checks a manifest and fills in its defaults, or rejects with a Problem that lists its faults. */
export async function parseManifest(input: unknown, options: ParseOptions): Promise<Manifest> {
  const { entries: list, ...fields } = toDocument(input);
  const faults = new Faults();
  const given = parseOptions(fields, faults);
  const { destination } = given;
  const keyName = destination ? filenameOf(destination) : '';
  const format = given.format ?? formatOf(given.filename ?? '') ?? formatOf(keyName) ?? 'zip';
  const report: Report = (field, complaint) => faults.add(field ? [field] : [], complaint);
  checkOptions(given, format, report);
  if (!options.bundle) checkNoBundleOptions(given, report, options.export ? EXPORT_FIELDS : []);
  if (options.export && fields.destination === undefined) {
    report('destination', 'is needed: an S3 URL, such as "s3://media/exports/a.zip"');
  } else if (!options.export && destination) {
    report('destination', 'applies only to an export, made by POST /v1/exports');
  }

  const entries = await parseEntries(list, { ...options, format }, faults);
  faults.throwIfAny();

  const filename = withEnding(given.filename ?? keyName, format);
  const stated = {
    compression: given.compression !== undefined,
    level: given.level !== undefined,
    reproducible: given.reproducible !== undefined,
  };
  const manifest: Manifest = { ...DEFAULTS, ...given, filename, format, entries, stated };
  if (destination) manifest.destination = objectIn(destination, filename);
  if (options.namesAreFound) manifest.namesAreFound = true;
  // A gzip stream has no method but deflate, and stores at level 0.
  if (format === 'tar.gz' && manifest.compression === 'store') manifest.level = 0;
  return manifest;
}

function toDocument(input: unknown): Record<string, unknown> {
  const document = isList(input) ? { entries: input } : withoutNulls(input);
  if (isRecord(document)) return document;
  const detail = 'the manifest must be an object such as {"entries": ["a.txt"]}, or a list';
  throw new Problem('invalid_manifest', detail, {
    errors: [{ pointer: '', code: 'invalid_manifest', detail }],
  });
}

function parseOptions(fields: Record<string, unknown>, faults: Faults): GivenOptions {
  const { data, error } = optionsSchema.safeParse(fields);
  if (data) return data;
  faults.addIssues([], error, (path) =>
    path.length > 0
      ? Object.keys((path[0] === 'destination' ? destinationFields : tarSchema).shape)
      : ['entries', ...Object.keys(optionsSchema.shape)],
  );
  return {};
}

async function parseEntries(
  given: unknown,
  rules: EntryRules,
  faults: Faults,
): Promise<ManifestEntry[]> {
  const list = isList(given) ? given : [given];
  if (given === undefined || list.length === 0) {
    faults.add(['entries'], 'must list at least one file, folder, URL or text');
    return [];
  }
  if (list.length > rules.maxEntries) throw tooManyEntries(rules.maxEntries);
  const entries: ManifestEntry[] = [];
  for (let index = 0; index < list.length && !faults.isFull; index++) {
    if (index % SLICE === SLICE - 1) await nextTurn();
    const entry = parseEntry(list.at(index), index, rules, faults);
    if (entry) entries.push(entry);
  }
  return entries;
}

/** Gives undefined, and adds to `faults`, where a field of the entry is not valid. */
function parseEntry(
  input: unknown,
  index: number,
  { format, inCode, namesAreFound }: EntryRules,
  faults: Faults,
): ManifestEntry | undefined {
  const plain = asPlainEntry(input);
  if (plain) return plain;

  const path = ['entries', index];
  const schema = inCode ? codeEntrySchema : entrySchema;
  const found = namesAreFound && isRecord(input) && typeof input.name === 'string' && input.name;
  const { data, error } = schema.safeParse(toObject(found ? { ...input, name: null } : input));
  if (error) {
    faults.addIssues(path, error, () => Object.keys(schema.shape));
    return undefined;
  }
  const entry = found ? { ...data, name: found } : data;
  checkEntry(entry, format, (field, complaint) => {
    faults.add(field ? [...path, field] : path, complaint);
  });
  return entry;
}

function toObject(input: unknown): unknown {
  if (typeof input !== 'string') return withoutNulls(input);
  return HAS_SCHEME.test(input) ? { url: input } : { path: input };
}

/** Long manifests are made of paths with or without a name, and these need no schema. */
function asPlainEntry(input: unknown): ManifestEntry | undefined {
  if (isPlain(input)) return { path: input };
  if (!isRecord(input)) return undefined;
  const { name, path } = input;
  if (!isPlain(path)) return undefined;
  const fields = Object.keys(input).length;
  if (fields === 1) return { path };
  return fields === 2 && isPlain(name) ? { name, path } : undefined;
}

function isPlain(value: unknown): value is string {
  if (typeof value !== 'string') return false;
  return value.length > 0 && value.length <= MAX_PLAIN_LENGTH && !NOT_PLAIN.test(value);
}
