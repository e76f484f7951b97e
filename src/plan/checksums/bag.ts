import { PORTABLE } from '../../../lib/names/portable.js';
import type { Spelling } from '../../../lib/names/spelling.js';
import type { Manifest } from '../../manifest/schema.js';
import type { PlanEntry, PlanOptions } from '../plan.js';

// What RFC 8493 asks of a bag's names and tag files.

export const DECLARATION = 'BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n';

/** Whatever some reader takes for the end of a line. */
const LINE_BREAK = /[\n\v\f\r\x85\u2028\u2029]/;

/** The one folder at the top of a bag, which is named like its archive. */
export function bagFolder(filename: string): string {
  const stem = filename.replace(/\.(?:tar\.gz|\w+)$/i, '').replaceAll('/', '_');
  return `${PORTABLE.repair(stem, { isTop: true })}/`;
}

/** What goes before the name of each payload file. */
export function payloadFolder(filename: string): string {
  return `${bagFolder(filename)}data/`;
}

/** Moves an entry of one archive into the bag of another. Where there is no bag, it stays as it is. */
export function intoBag(from: PlanOptions, to: PlanOptions): (entry: PlanEntry) => PlanEntry {
  if (from.checksums?.bagInfo === undefined) return (entry) => entry;
  const [{ length }, folder] = [bagFolder(from.filename), bagFolder(to.filename)];
  return (entry) => ({ ...entry, name: folder + entry.name.slice(length) });
}

/**
 * Also repairs the names that no manifest can list for every validator. The RFC has `%` encoded,
 * which bagit-python does not decode. That also strips white space from the end of a line, and breaks
 * lines at Unicode's separators. bsdtar composes accents when it extracts a name.
 */
export function inBag(spelling: Spelling): Spelling {
  return {
    repair: (segment, place) =>
      spelling.repair(segment.normalize('NFC'), place).replace(/[%\u2028\u2029]|\s$/g, '_'),
    keyOf: (segment) => spelling.keyOf(segment),
  };
}

/** The caller's lines of `bag-info.txt`. A value goes on in indented lines, which start no label. */
export function labelLines(labels: Exclude<Manifest['bagit'], false | undefined>): string {
  if (labels === true) return '';
  const lineOf = (label: string, value: string): string => {
    const lines = value.split(LINE_BREAK).map((line) => line.trim());
    return `${label}: ${lines.filter(Boolean).join('\n  ')}\n`;
  };
  return Object.entries(labels)
    .flatMap(([label, values]) => [values].flat().map((value) => lineOf(label, String(value))))
    .join('');
}
