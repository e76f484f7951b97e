import { realpath, stat } from 'node:fs/promises';
import { ArchiveError, quote } from '../../lib/errors.js';
import { createFilter, type Patterns } from '../../lib/files/walk/filter.js';
import { listFolder } from '../../lib/files/walk/walk.js';
import { withoutDot } from '../../lib/names/names.js';
import { Renamer } from '../../lib/names/renamer.js';
import { WRITABLE } from '../../lib/names/spelling.js';
import { selectEntries } from '../../lib/zip/read/directory/extract-zip.js';
import type { ZipEntry } from '../../lib/zip/read/directory/zip-entry.js';
import type { ZipFile } from '../../lib/zip/read/directory/zip-file.js';
import type { ZipUpdate, ZipUpdateOptions } from '../../lib/zip/update/update.js';
import { globsInside } from './arguments/globs.js';
import { Members } from './arguments/members.js';
import {
  askNewPassword,
  givenPassword,
  type PasswordFlags,
  passwordFromEnvironment,
  requirePassword,
} from './arguments/password.js';
import { type GivenPath, givenPaths, type PathFlags } from './arguments/paths.js';
import { UsageError } from './exit-codes.js';
import { withArchive } from './read/input.js';
import { print, warn } from './terminal.js';

export interface UpdateFlags
  extends PasswordFlags,
    PathFlags,
    Patterns,
    Pick<ZipUpdateOptions, 'compression' | 'encryption' | 'codePage'> {
  delete?: string[];
  level?: string;
  comment?: string;
  quiet?: boolean;
}

/** Deletes entries of a ZIP, then adds and replaces others. A fault leaves the archive as it was. */
export async function update(
  path: string,
  typed: string[],
  flags: UpdateFlags,
  signal: AbortSignal,
): Promise<void> {
  const { compression, encryption, codePage, comment } = flags;
  await checkIsFile(path);
  const paths = await givenPaths(typed, flags);
  if (paths.length === 0 && !flags.delete && comment === undefined) {
    throw new UsageError('name the files to add, or the entries to --delete');
  }
  const itself = await realpath(path);
  const additions = (await listAdditions(paths, flags, signal)).filter(
    (each) => each.path !== itself,
  );

  await withArchive(
    path,
    { codePage, signal },
    {
      tar() {
        throw new ArchiveError(
          'unsupported',
          `${quote(path)} is a tar, and only a ZIP can be updated; pack it anew`,
        );
      },
      async zip(zip) {
        const doomed = selectDoomed(zip, flags.delete ?? []);
        const password = additions.length > 0 ? await passwordFor(zip, flags, signal) : undefined;
        const level = flags.level === undefined ? undefined : Number(flags.level);
        const changes = zip.beginUpdate({ compression, level, encryption, password });
        for (const entry of doomed) changes.delete(entry);
        const remaining = zip.entries.filter((entry) => !doomed.has(entry));
        const { added, replaced } = addAll(changes, additions, remaining);
        if (comment !== undefined) changes.setComment(comment);
        const { warnings } = await changes.commit();
        for (const { detail } of warnings) warn(detail);
        if (!flags.quiet)
          await print(`added ${added}, replaced ${replaced}, deleted ${doomed.size}\n`);
      },
    },
  );
}

async function checkIsFile(path: string): Promise<void> {
  const stats = path === '-' ? undefined : await stat(path).catch(() => undefined);
  if (stats?.isFile()) return;
  throw new UsageError(
    `${quote(path)} is not a file to update; to make an archive, type: zipspout pack FILES... -o ARCHIVE`,
  );
}

function selectDoomed(zip: ZipFile, names: string[]): Set<ZipEntry> {
  const members = new Members(names);
  const doomed = names.length > 0 ? selectEntries(zip, { include: members.globs }) : [];
  for (const { name } of doomed) members.see(name);
  members.checkAllSeen(', so nothing was changed');
  return new Set(doomed);
}

function addAll(
  changes: ZipUpdate,
  additions: Addition[],
  existing: ZipEntry[],
): { added: number; replaced: number } {
  // Other programs may have spelled the same name as `./a/b` or `a\b`.
  const byName = new Map(
    existing.map((entry) => [withoutDot(entry.name.replaceAll('\\', '/')), entry]),
  );
  const given = new Set<string>();
  const counts = { added: 0, replaced: 0 };
  for (const { path, name } of additions) {
    const old = byName.get(name);
    if (name.endsWith('/') && (old || given.has(name))) continue;
    if (given.has(name)) throw new UsageError(`two of the files would be named ${quote(name)}`);
    given.add(name);
    if (old && old.name !== name) changes.delete(old);
    changes.addFile(path, name);
    counts[old ? 'replaced' : 'added']++;
  }
  return counts;
}

/** What joins an encrypted archive is encrypted too, and a slip must not give it another password. */
async function passwordFor(
  zip: ZipFile,
  flags: UpdateFlags,
  signal: AbortSignal,
): Promise<string | undefined> {
  const given = (await givenPassword(flags)) ?? passwordFromEnvironment();
  const [smallest] = zip.entries
    .filter((entry) => entry.encryption)
    .sort((a, b) => a.size - b.size);
  if (!smallest) return given ?? (flags.encryption ? askNewPassword(signal) : undefined);
  const password = given ?? (await requirePassword(signal));
  for await (const _chunk of zip.openEntry(smallest, { password }));
  return password;
}

export interface Addition {
  /** The real path. */
  path: string;
  /** A folder's ends in a slash. */
  name: string;
}

/** Each file and folder that the paths stand for, under the name that `pack` would give it. */
async function listAdditions(
  paths: GivenPath[],
  patterns: Patterns,
  signal: AbortSignal,
): Promise<Addition[]> {
  const isWanted = createFilter(patterns);
  const additions: Addition[] = [];
  for (const { path, name, stats, isWhole } of paths) {
    const ownName = stats.isDirectory() && name !== '' ? `${name}/` : name;
    if (name !== '' && isWanted(name))
      additions.push({ path: await realpath(path), name: ownName });
    if (!stats.isDirectory() || !isWhole) continue;
    const include = patterns.include && globsInside(name, patterns.include);
    const exclude = patterns.exclude && globsInside(name, patterns.exclude);
    if (include?.length === 0) continue;
    const onLeftOut = (inner: string, cause: string): void =>
      warn(`${quote(ownName + inner)} ${cause}, and was left out`);
    for (const item of await listFolder(path, {
      links: 'follow',
      include,
      exclude,
      signal,
      onLeftOut,
    })) {
      additions.push({ path: item.path, name: ownName + item.name });
    }
  }
  // The shell found these names on the disk, so they are repaired like those inside a folder.
  const renamer = new Renamer(WRITABLE);
  for (const { name } of additions) renamer.add(name);
  return additions.map(({ path, name }) => ({ path, name: renamer.rename(name) }));
}
