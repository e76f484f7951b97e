import { quote } from '../../../lib/errors.js';
import type { EntrySpan } from '../../archive/ranges/layout.js';
import { Problem } from '../../base/problem.js';

/**
 * A folder, which may have no entry of its own: the first `depth` segments of the name of the entry
 * at `index`. It is written `12/2`, and so stays short in a URL however long its name is.
 */
export interface FolderAddress {
  index: number;
  depth: number;
}

/** What the holder of a link has asked for. */
export interface Choice {
  spans: EntrySpan[];
  folders: FolderAddress[];
}

/** Each list is like `0-4,9`. An empty one counts for nothing: a form sends it with no box ticked. */
export function parseChoice(lists: string[], total: number): Choice {
  const choice: Choice = { spans: [], folders: [] };
  for (const item of lists.flatMap((list) => (list.trim() ? list.split(',') : []))) {
    const folder = parseFolderAddress(item.trim());
    const [, from, to = from] = /^\s*(\d+)\s*(?:-\s*(\d+)\s*)?$/.exec(item) ?? [];
    const [first, last] = [folder?.index ?? Number(from), folder?.index ?? Number(to)];
    if (!(first <= last)) {
      throw invalidChoice(`${quote(item)} is neither an index nor a rising range, as in 0-4,9`);
    }
    if (last >= total) {
      throw invalidChoice(`${quote(item)} is past the link's ${total} entries, counted from 0`);
    }
    if (folder) choice.folders.push(folder);
    else choice.spans.push({ first, end: last + 1 });
  }
  if (choice.spans.length + choice.folders.length > 0) return choice;
  throw invalidChoice('nothing is chosen; give indexes and ranges, as in 0-4,9');
}

export function parseFolderAddress(text: string): FolderAddress | undefined {
  const match = /^(\d+)\/([1-9]\d*)$/.exec(text);
  return match ? { index: Number(match[1]), depth: Number(match[2]) } : undefined;
}

export function formatFolderAddress({ index, depth }: FolderAddress): string {
  return `${index}/${depth}`;
}

export function invalidChoice(detail: string): Problem {
  return new Problem('invalid_choice', `entries: ${detail}`);
}

/** The same entries in order, each once, and in as few spans as can be. */
export function mergeSpans(spans: EntrySpan[]): EntrySpan[] {
  const merged: EntrySpan[] = [];
  for (const { first, end } of spans.toSorted((a, b) => a.first - b.first)) {
    const last = merged.at(-1);
    if (last && first <= last.end) last.end = Math.max(last.end, end);
    else merged.push({ first, end });
  }
  return merged;
}
