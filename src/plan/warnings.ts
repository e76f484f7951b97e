import { quote } from '../../lib/errors.js';
import { PORTABLE } from '../../lib/names/portable.js';
import { withoutSecrets } from '../base/redact.js';
import { type Draft, TRAIT } from './draft.js';
import { isPortable, judgeNames } from './names/settle.js';
import type { MissingFile } from './plan.js';

/** Every stable `code` that a warning can have. */
export const WARNING_CODES = [
  'no_length',
  'part_too_large',
  'url_expires',
  'no_versions',
  'unportable_names',
  'long_paths',
  'unknown_encoding',
  'left_out',
  'empty_include',
  'nothing_included',
] as const;

/** Something that does not stop an archive, but that its maker would want to know. */
export interface Warning {
  code: (typeof WARNING_CODES)[number];
  detail: string;
}

/** Windows Explorer stops at 259 characters, of which the folder to extract into takes some. */
const LONG_PATH = 259;

/** Warnings about the draft's filters and names. The names must have been settled. */
export async function draftWarnings(draft: Draft): Promise<Warning[]> {
  const { entries, includes } = draft;
  const unportable: number[] = [];
  if (!isPortable(draft)) {
    await judgeNames(draft, PORTABLE, (place) => unportable.push(place));
    draft.meter.giveBack();
  }
  // "Extract All" makes a folder that is named after the archive.
  const folder = `${draft.manifest.filename.slice(0, -draft.manifest.format.length - 1)}/`;
  const long: number[] = [];
  const undecoded: number[] = [];
  for (const [place, entry] of entries.entries()) {
    if (folder.length + entry.name.length > LONG_PATH) long.push(place);
    if (draft.traitsAt(place) & TRAIT.unknownEncoding) undecoded.push(place);
  }
  const name = (place: number): string =>
    `the name ${quote(withoutSecrets(entries[place]?.name ?? ''))}`;
  const include = (index: number): string => `entries[${index}].include`;
  return [
    ...warning(
      'no_versions',
      [...draft.unversioned],
      (bucket) => `the bucket ${quote(bucket)}`,
      'keeps no versions, or s3:GetBucketVersioning is not allowed, so overwriting an object still ends the link; turn on its versioning',
    ),
    ...warning(
      'empty_include',
      includes.empty,
      include,
      'is an empty list, which takes everything; to take nothing, leave the entry out',
    ),
    ...warning(
      'nothing_included',
      includes.unmatched,
      include,
      'takes no file; a glob must match the whole name inside the folder or zip, as "**/*.csv" does',
    ),
    ...warning(
      'unportable_names',
      unportable,
      name,
      'would be refused, or overwrite another, on Windows, macOS or Linux; set "names": "portable" to have such names repaired',
    ),
    ...warning(
      'long_paths',
      long,
      name,
      `would exceed the ${LONG_PATH} characters that Windows Explorer allows a path, in a folder named after the archive; give a shorter "name" or "filename"`,
    ),
    ...warning(
      'unknown_encoding',
      undecoded,
      name,
      'may be garbled, since a merged zip does not say how its names are encoded; state its "codePage"',
    ),
  ];
}

export function missingWarnings(missing: MissingFile[], listName: string): Warning[] {
  const [first] = missing;
  if (!first) return [];
  const others = missing.length > 1 ? ` and ${missing.length - 1} more` : '';
  const name = quote(withoutSecrets(first.name));
  const detail = `the archive leaves out ${name} (${first.cause})${others}, as ${listName} in it says`;
  return [{ code: 'left_out', detail }];
}

/** One warning for all `cases`, which names the first and counts the rest. None if there are none. */
function warning<Case>(
  code: Warning['code'],
  cases: Case[],
  describe: (first: Case) => string,
  complaint: string,
): Warning[] {
  const [first] = cases;
  if (first === undefined) return [];
  const others = cases.length > 1 ? ` and ${cases.length - 1} more` : '';
  return [{ code, detail: `${describe(first)}${others} ${complaint}` }];
}
