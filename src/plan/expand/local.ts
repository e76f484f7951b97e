import { isAbsolute, posix } from 'node:path';
import { type FileFacts, type FileFault, hasNoContent } from '../../../lib/files/walk/examine.js';
import type { FolderItem } from '../../../lib/files/walk/walk.js';
import { FILE_TYPE } from '../../../lib/zip/records/records.js';
import { Problem } from '../../base/problem.js';
import { withoutSecrets } from '../../base/redact.js';
import type { ManifestEntry } from '../../manifest/schema.js';
import type { Found } from '../../sources/local/find-jobs.js';
import { fileProblem } from '../../sources/local/local-files.js';
import { type Draft, TRAIT } from '../draft.js';
import type { PlanEntry } from '../plan.js';
import {
  addFile,
  addFolder,
  addNamed,
  fileName,
  lacksFileFields,
  prefixOf,
  toEntry,
} from './entries.js';
import { addMerged, readMergedZip } from './merge.js';

const LINK_ADVICE =
  'set links to "keep" to archive the link itself, or leave it out with exclude or onMissing "skip"';

/** What each `path` of the manifest leads to, in order and a slice at a time. */
export async function* findPaths({ manifest, scope }: Draft): AsyncGenerator<Found[]> {
  const { entries, links } = manifest;
  function* paths(): Generator<string> {
    for (const { path, merge, within } of entries) {
      // A path that ends in a slash is followed even if it is a symlink.
      if (path !== undefined) yield links === 'keep' && (merge || within) ? `${path}/` : path;
    }
  }
  yield* scope.sources.local.find(paths(), scope.signal, links);
}

/** Returns a promise only for an entry that has to be expanded. */
export function addLocal(
  draft: Draft,
  index: number,
  given: ManifestEntry,
  facts: Found,
): Promise<void> | void {
  const { local } = draft.scope.sources;
  const { path = '', within } = given;
  if (facts === 'outside' || facts === 'reserved') {
    return draft.refuse(index, '', fileProblem(path, facts));
  }
  if (facts === 'missing' && within === undefined) throw notFound(draft, path);
  if (typeof facts === 'string') throw fileProblem(path, facts);
  if (within !== undefined && !local.isWithin(within, facts.path)) {
    return draft.refuse(index, '', fileProblem(path, 'outside'));
  }

  const location = local.locate(facts.path, path);
  if (given.merge) {
    if (facts.type === 'file') {
      return addMerged(draft, index, given, () => readMergedZip(draft, given, location, facts));
    }
    throw new Problem('source_unsupported', 'a folder cannot be merged, only a zip');
  }
  const ownName = location.path === '' ? '' : lastSegmentOf(path, location.path);
  if (facts.type === 'file') return addFile(draft, index, given, { ownName, location, own: facts });
  if (facts.type === 'symlink') {
    if (!lacksFileFields(draft, index, given, [], 'a symlink that is kept')) return;
    return addNamed(draft, index, given, toLink(draft, given, fileName(given, ownName), facts));
  }
  return addLocalFolder(draft, index, given, ownName, facts);
}

/** Says what to write, where the path looks like one that other archivers would take. */
function notFound({ manifest, scope }: Draft, path: string): Problem {
  const problem = fileProblem(path, 'missing');
  // What is skipped may be listed in the archive, whose recipient needs no advice.
  if (manifest.onMissing === 'skip' || withoutSecrets(path) !== path) return problem;
  const advise = (advice: string): Problem =>
    new Problem(problem.code, `${problem.message}; ${advice}`);
  const wildcard = path.indexOf('*');
  if (wildcard >= 0) {
    const cut = path.lastIndexOf('/', wildcard);
    const entry = { path: cut > 0 ? path.slice(0, cut) : '.', include: path.slice(cut + 1) };
    return advise(`a path is no glob, so write ${JSON.stringify(entry)}`);
  }
  if (!isAbsolute(path) || scope.sources.local.beginsWithRoot(path)) return problem;
  return advise('a path is only looked for under ZIPSPOUT_ROOT, which must hold the file');
}

/** The name that a path which led nowhere is listed under. */
export function nameOfLostPath(path: string): string {
  const shown = withoutSecrets(path);
  return shown === path ? lastSegmentOf(path, '') : shown;
}

/** A backslash is a separator, unless the file that was found has it in its name. */
function lastSegmentOf(path: string, found: string): string {
  let last = posix.basename(path);
  if (last.includes('\\') && !found.endsWith(last))
    last = posix.basename(path.replaceAll('\\', '/'));
  return last === '.' || last === '..' ? '' : last;
}

async function addLocalFolder(
  draft: Draft,
  index: number,
  given: ManifestEntry,
  ownName: string,
  facts: FileFacts,
): Promise<void> {
  if (given.within !== undefined) {
    const name = prefixOf(given.name ?? ownName);
    return addNamed(draft, index, given, toEntry(draft, given, name, undefined, facts));
  }
  const { sources, signal } = draft.scope;
  const { local } = sources;
  const base = prefixOf(local.locate(facts.path).path);
  const rules = { include: given.include, exclude: given.exclude, links: draft.manifest.links };
  await addFolder(draft, index, given, { ownName, own: facts }, async (prefix) => {
    const entryOf = (item: FolderItem, name: string): PlanEntry => {
      if (item.type === 'symlink') return toLink(draft, given, name, item);
      const location = local.locate(item.path, base === prefix ? name : base + item.name);
      return toEntry(draft, given, name, location, item);
    };
    for await (const { findings, visited } of local.walk(facts.path, rules, signal)) {
      draft.expansion.visit(visited);
      for (const item of findings) {
        if (draft.meter.isDue) await draft.meter.pause();
        const name = prefix + item.name;
        if ('fault' in item)
          addFault(draft, index, name, posix.join(given.path ?? '', item.name), item.fault);
        else draft.add(index, entryOf(item, name), TRAIT.found);
      }
    }
  });
}

function addFault(draft: Draft, index: number, name: string, path: string, fault: FileFault): void {
  const { reproducible, onMissing } = draft.manifest;
  // The wording goes into the archive, and that of a reproducible one may never change.
  const problem = fileProblem(path, reproducible && fault === 'dangling' ? 'missing' : fault);
  if (hasNoContent(fault)) draft.leaveOut(name, problem);
  else if (fault !== 'outside' || onMissing === 'skip') draft.fail(index, name, problem);
  else draft.refuse(index, name, new Problem(problem.code, `${problem.message}; ${LINK_ADVICE}`));
}

/** A ZIP keeps a link's target as its content, and a tar in its header. */
function toLink(draft: Draft, given: ManifestEntry, name: string, facts: FileFacts): PlanEntry {
  const { target = '' } = facts;
  const { mtime } = toEntry(draft, given, name, undefined, facts);
  if (draft.manifest.format !== 'zip') return { name, mtime, linkTarget: target };
  const location = { kind: 'inline', encoding: 'utf8', data: target } as const;
  const size = Buffer.byteLength(target);
  return { name, location, size, mtime, mode: FILE_TYPE.symlink | 0o777, compression: 'store' };
}
