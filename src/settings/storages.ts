import { z } from 'zod';
import { quote } from '../../lib/errors.js';
import { isRecord, trueOrFalse, withoutNulls } from '../base/lenient.js';
import { STORAGE_NAME } from '../manifest/values.js';
import type { StorageDefinition, StorageFinder, StoragesOption } from '../sources/s3/definition.js';
import { list, publicUrl, s3Prefix } from './values.js';

// What a named storage may say. No message repeats a value, since any may be a misplaced secret.

const text = z.string({ error: 'must be text' }).trim().min(1, 'is empty');
const token = text.regex(/^[!-~]*$/, 'must be printable ASCII without spaces');
const endpoint = z
  .string({ error: 'must be text' })
  .trim()
  .refine(
    (url) => publicUrl.safeParse(url).success,
    'must be a URL such as https://s3.example.com, without a query',
  );
const prefixes = z.preprocess(
  (value) => (typeof value === 'string' || Array.isArray(value) ? value : [value]),
  list(s3Prefix),
);

const storageSchema = z
  .strictObject(
    {
      endpoint,
      region: text.regex(/^[a-z\d][a-z\d-]{0,62}$/i, 'must be a name such as eu-west-1'),
      pathStyle: trueOrFalse(),
      accessKeyId: token,
      secretAccessKey: text,
      sessionToken: token,
      profile: text,
      roleArn: token,
      externalId: text,
      stsEndpoint: endpoint,
      anonymous: trueOrFalse(),
      requesterPays: trueOrFalse(),
      sseCustomerKey: text.regex(
        /^[A-Za-z\d+/]{43}=$/,
        'must be 32 bytes in Base64; make one with: openssl rand -base64 32',
      ),
      read: prefixes,
      write: prefixes,
    },
    { error: 'must hold fields such as "endpoint" and "read"' },
  )
  .partial();

type Fields = z.output<typeof storageSchema>;
type Path = PropertyKey[];

const NEEDS: [keyof Fields, keyof Fields][] = [
  ['accessKeyId', 'secretAccessKey'],
  ['secretAccessKey', 'accessKeyId'],
  ['sessionToken', 'accessKeyId'],
  ['externalId', 'roleArn'],
  ['stsEndpoint', 'roleArn'],
];
const EXCLUDES: [keyof Fields, keyof Fields][] = [
  ['profile', 'accessKeyId'],
  ['anonymous', 'accessKeyId'],
  ['anonymous', 'profile'],
  ['anonymous', 'roleArn'],
];

/** What is wrong with a storage. `path` leads from its name to the place of the fault. */
export class StorageFault extends Error {
  readonly path: Path;

  constructor(path: Path, message: string) {
    super(message);
    this.path = path;
  }
}

/** Throws a `StorageFault`. */
export function parseStorage(name: string, given: unknown): StorageDefinition {
  if (!STORAGE_NAME.pattern.test(name)) {
    throw new StorageFault([name], `the name of a storage ${STORAGE_NAME.rule}`);
  }
  const fault = (path: Path, complaint: string): StorageFault => {
    const field = path.length > 0 ? `"${String(path[0])}" of ` : '';
    return new StorageFault([name, ...path], `${field}the storage ${quote(name)} ${complaint}`);
  };
  const { data, error } = storageSchema.safeParse(withoutNulls(given));
  if (!data) {
    const [issue] = error.issues;
    if (issue?.code !== 'unrecognized_keys') throw fault(issue?.path ?? [], issue?.message ?? '');
    const known = Object.keys(storageSchema.shape).join(', ');
    const { message } = fault([], `has a field that is none of ${known}`);
    throw new StorageFault([name, ...issue.keys.slice(0, 1)], message);
  }
  for (const [field, other] of NEEDS) {
    if (data[field] && !data[other]) throw fault([field], `needs "${other}"`);
  }
  for (const [field, other] of EXCLUDES) {
    if (data[field] && data[other]) throw fault([field], `cannot go with "${other}"`);
  }
  if (!(data.accessKeyId || data.profile || data.roleArn || data.anonymous)) {
    throw fault([], 'needs "accessKeyId", "profile", "roleArn" or "anonymous: true"');
  }
  if (!data.read && !data.write) throw fault([], 'needs "read" or "write", with its buckets');
  return { ...data, read: data.read ?? [], write: data.write ?? [] };
}

/** The setting: the path of a file, or in code the storages themselves or a function that finds one. */
export const storages = z
  .custom<StoragesOption>(
    (value) => typeof value === 'string' || typeof value === 'function' || isRecord(value),
    'must be the path of a file, an object of storages, or a function',
  )
  .superRefine((value, context) => {
    try {
      if (typeof value === 'object') parseStorages(value);
    } catch (error) {
      context.addIssue(`is refused: ${(error as Error).message}`);
    }
  });

export function parseStorages(
  given: Exclude<StoragesOption, string | StorageFinder>,
): Map<string, StorageDefinition> {
  return new Map(Object.entries(given).map(([name, one]) => [name, parseStorage(name, one)]));
}
