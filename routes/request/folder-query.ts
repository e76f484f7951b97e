import { posix } from 'node:path';
import { quote } from '../../lib/errors.js';
import { Problem } from '../../src/base/problem.js';
import { parseManifest } from '../../src/manifest/parse.js';
import type { Manifest } from '../../src/manifest/schema.js';

export const FOLDER_OPTIONS = [
  'filename',
  'format',
  'comment',
  'compression',
  'level',
  'bufferPerEntry',
  'zip64',
  'reproducible',
  'onMissing',
  'onDuplicate',
  'names',
  'links',
  'timeZone',
  'checksums',
  'bagit',
  'reference',
] as const;
export const FOLDER_FILTERS = ['include', 'exclude'] as const;

const PARAMETERS: string[] = [...FOLDER_OPTIONS, ...FOLDER_FILTERS];

/** The manifest that a folder's URL stands for. The archive is named after the folder by default. */
export async function folderManifest(path: string, query: object): Promise<Manifest> {
  // A form sends its empty fields too.
  const given = Object.entries(query).filter(([, value]) => value !== '');
  for (const [name] of given) checkParameter(name);
  const { include, exclude, ...options } = Object.fromEntries(given);
  const entries = [{ path, include, exclude }];
  const manifest = await parseManifest({ ...options, entries }, { maxEntries: 1 });
  const folder = posix.basename(path);
  if (!options.filename && folder !== '.') manifest.filename = `${folder}.${manifest.format}`;
  return manifest;
}

function checkParameter(name: string): void {
  if (PARAMETERS.includes(name)) return;
  const detail = ['password', 'encryption'].includes(name)
    ? 'a password does not belong in a URL, which gets logged; post a manifest to /v1/archives'
    : `${quote(name)} is not a known parameter; there are ${PARAMETERS.join(', ')}`;
  throw new Problem('invalid_request', detail);
}
