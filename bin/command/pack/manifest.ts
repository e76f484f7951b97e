import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { enterable } from '../../../lib/files/walk/examine.js';
import { createFilter, type Patterns } from '../../../lib/files/walk/filter.js';
import { formatOfEnding } from '../../../lib/names/endings.js';
import { isRecord } from '../../../src/base/lenient.js';
import { decodeManifest } from '../../../src/manifest/parse.js';
import { globsInside } from '../arguments/globs.js';
import {
  askNewPassword,
  givenPassword,
  type PasswordFlags,
  passwordFromEnvironment,
} from '../arguments/password.js';
import { type GivenPath, givenPaths, type PathFlags } from '../arguments/paths.js';
import { UsageError } from '../exit-codes.js';
import { nameOfOutput } from './output.js';

export interface PackFlags extends PasswordFlags, PathFlags {
  output: string;
  overwrite?: boolean;
  storage?: string;
  manifest?: string;
  include?: string[];
  exclude?: string[];
  format?: string;
  compression?: string;
  level?: string;
  encryption?: string;
  comment?: string;
  reproducible?: boolean;
  names?: string;
  timeZone?: string;
  checksums?: string;
  bagit?: boolean;
  root?: string;
  allowUrls?: string;
  s3Buckets?: string;
  storages?: string;
  quiet?: boolean;
}

/** The manifest that the command line stands for, yet to be checked. A flag wins over a field. */
export async function toManifest(
  paths: string[],
  flags: PackFlags,
  signal: AbortSignal,
): Promise<unknown> {
  // The name can decide the layout, as that of an EPUB does.
  const filename = nameOfOutput(flags.output);
  const named = formatOfEnding(filename ?? '', ['zip', 'tar', 'tar.gz']);
  const given =
    flags.manifest === undefined
      ? await fromPaths(paths, flags)
      : await load(flags.manifest, paths, flags);
  const document = Array.isArray(given) ? { entries: given } : given;
  if (!isRecord(document)) return document;

  const { compression, level, encryption, comment, reproducible, names, links, timeZone } = flags;
  const format = flags.format ?? named;
  const password =
    (await givenPassword(flags)) ??
    document.password ??
    passwordFromEnvironment() ??
    (encryption ? await askNewPassword(signal) : undefined);
  const fields = {
    format,
    compression,
    level,
    encryption,
    comment,
    reproducible,
    names,
    links,
    timeZone,
    checksums: flags.checksums,
    // The flag keeps the labels that a manifest gives.
    bagit: flags.bagit && (isRecord(document.bagit) ? document.bagit : true),
    password,
  };
  const set = Object.entries(fields).filter(([, value]) => value !== undefined);
  return { filename, ...document, ...Object.fromEntries(set) };
}

async function load(file: string, paths: string[], flags: PackFlags): Promise<unknown> {
  if (paths.length > 0 || flags.namesStdin || flags.filesFrom || flags.include || flags.exclude) {
    throw new UsageError(
      'paths, --include and --exclude cannot go with --manifest; put them in it',
    );
  }
  return decodeManifest(await (file === '-' ? buffer(process.stdin) : readFile(file)));
}

async function fromPaths(typed: string[], flags: PackFlags): Promise<object[]> {
  if (flags.root) throw new UsageError('--root applies only to a --manifest');
  const paths = await givenPaths(typed, flags);
  if (paths.length > 0) return toEntries(paths, flags);
  throw new UsageError(
    'name the files and folders to pack, pipe their names in with -@, or give a --manifest',
  );
}

type EntryFlags = Patterns & { reproducible?: boolean };

/** The entries of a manifest that stand for files and folders on the command line. */
function toEntries(paths: GivenPath[], flags: EntryFlags): object[] {
  const isWanted = createFilter(flags);
  const entries = paths.flatMap((given) => {
    const { name, path, stats, isWhole } = given;
    if (!stats.isDirectory()) return isWanted(name) ? [{ name, path }] : [];
    if (isWhole) return folderEntries(given, flags);
    return name !== '' && isWanted(name) ? [ownEntry(given, flags)] : [];
  });
  if (entries.length > 0) return entries;
  const cause = flags.include || flags.exclude ? '--include and --exclude leave' : 'the list names';
  throw new UsageError(`${cause} nothing to pack`);
}

function folderEntries(folder: GivenPath, flags: EntryFlags): object[] {
  const { name, path } = folder;
  const include = flags.include && globsInside(name, flags.include);
  const exclude = flags.exclude && globsInside(name, flags.exclude);
  if (include?.length === 0 || !createFilter({ exclude: flags.exclude })(name)) return [];
  const contents = { name, path, include, exclude };
  // The folder gets an entry of its own, since without one it would be extracted with the default mode.
  return name === '' || include || flags.reproducible
    ? [contents]
    : [ownEntry(folder, flags), contents];
}

function ownEntry({ name, stats }: GivenPath, { reproducible }: EntryFlags): object {
  if (reproducible) return { name: `${name}/` };
  const mode = enterable(stats.mode & 0o777)
    .toString(8)
    .padStart(4, '0');
  return { name: `${name}/`, mode, mtime: Math.floor(stats.mtimeMs / 1000) };
}
