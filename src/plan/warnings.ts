import { quote } from '../../lib/errors.js';
import { PORTABLE } from '../../lib/renaming/portable.js';
import { withoutSecrets } from '../redact.js';
import { type Draft, TRAIT } from './draft.js';
import { isPortable, judgeNames } from './names/settle.js';
import type { MissingFile, PlanEntry } from './plan.js';

/** Every stable `code` that a warning can have. */
export const WARNING_CODES = [
  'no_length',
  'part_too_large',
  'url_expires',
  'unportable_names',
  'long_paths',
  'unknown_encoding',
  'left_out',
] as const;

/** Something that does not stop an archive, but that its maker would want to know. */
export interface Warning {
  code: (typeof WARNING_CODES)[number];
  detail: string;
}

/** Windows Explorer stops at 259 characters, of which the folder to extract into takes some. */
const LONG_PATH = 259;

/** What would trouble a recipient about the draft's names, once they are settled. */
export async function nameWarnings(draft: Draft): Promise<Warning[]> {
  const unportable = new Finding();
  if (!isPortable(draft)) {
    await judgeNames(draft, PORTABLE, (place) => unportable.add(draft.entries[place]));
    draft.meter.giveBack();
  }
  const long = new Finding();
  const undecoded = new Finding();
  for (const [place, entry] of draft.entries.entries()) {
    if (entry.name.length > LONG_PATH) long.add(entry);
    if (draft.traitsAt(place) & TRAIT.unknownEncoding) undecoded.add(entry);
  }
  return [
    ...unportable.warning(
      'unportable_names',
      'would be refused, or overwrite another, on Windows, macOS or Linux; set "names": "portable" to have such names repaired',
    ),
    ...long.warning(
      'long_paths',
      `would exceed the ${LONG_PATH} characters that Windows Explorer allows a path; give shorter ones with "name"`,
    ),
    ...undecoded.warning(
      'unknown_encoding',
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

/** How many names have one fault, and the first of them. */
class Finding {
  #count = 0;
  #first = '';

  add(entry: PlanEntry | undefined): void {
    if (this.#count++ === 0) this.#first = entry?.name ?? '';
  }

  warning(code: Warning['code'], complaint: string): Warning[] {
    if (this.#count === 0) return [];
    const others = this.#count > 1 ? ` and ${this.#count - 1} more` : '';
    return [
      { code, detail: `the name ${quote(withoutSecrets(this.#first))}${others} ${complaint}` },
    ];
  }
}
