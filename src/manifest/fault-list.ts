import type { z } from 'zod';
import { quote } from '../../lib/errors.js';
import { Problem, type ProblemCode, type ProblemItem } from '../base/problem.js';

export const MAX_FAULTS = 50;

/** Our names for the options of the `archiver` package. */
const OUR_FIELD = new Map([
  ['date', 'mtime'],
  ['prefix', 'name'],
  ['cwd', 'path'],
  ['pattern', 'include'],
  ['ignore', 'exclude'],
  ['zlib', 'level'],
  ['store', 'compression'],
  ['forceZip64', 'zip64'],
  ['gzip', 'format'],
]);

type Path = readonly PropertyKey[];

/** Collects what is wrong with a manifest. No value is ever echoed but an entry's name. */
export class Faults {
  readonly #items: ProblemItem[] = [];

  get isFull(): boolean {
    return this.#items.length >= MAX_FAULTS;
  }

  /** `complaint` continues a sentence that begins with the field. */
  add(path: Path, complaint: string, code: ProblemCode = 'invalid_manifest'): void {
    if (this.isFull) return;
    this.#items.push({ pointer: toPointer(path), code, detail: `${toLabel(path)} ${complaint}` });
  }

  /** `fieldsAt` gives the fields that are known at a path, to suggest one for a misspelling. */
  addIssues(base: Path, error: z.ZodError, fieldsAt: (path: Path) => string[]): void {
    for (const issue of error.issues.slice(0, MAX_FAULTS)) {
      const path = [...base, ...issue.path];
      if (issue.code === 'unrecognized_keys') {
        for (const key of issue.keys.slice(0, MAX_FAULTS)) {
          this.add([...path, key], unknownField(key, fieldsAt(issue.path)));
        }
      } else {
        this.add(path, issue.message, issue.code === 'custom' ? issue.params?.code : undefined);
      }
    }
  }

  throwIfAny(): void {
    const [first, ...others] = this.#items;
    if (!first) return;
    const count = `${this.isFull ? 'at least ' : ''}${others.length}`;
    const more = others.length > 0 ? ` (and ${count} more, listed in "errors")` : '';
    throw new Problem(first.code, first.detail + more, { errors: this.#items });
  }
}

export function tooManyEntries(maxEntries: number): Problem {
  const detail = `the manifest has more than the ${maxEntries} entries that ZIPSPOUT_MAX_ENTRIES allows`;
  return new Problem('too_many_entries', detail);
}

function unknownField(key: string, fields: string[]): string {
  const bare = (name: string): string => name.toLowerCase().replace(/[\s_-]/g, '');
  const meant = fields.find((field) => bare(field) === bare(OUR_FIELD.get(key) ?? key));
  const advice = meant ? `did you mean "${meant}"?` : `the fields here are ${fields.join(', ')}`;
  return `is not a known field; ${advice}`;
}

function toPointer(path: Path): string {
  const encode = (step: string): string => step.replaceAll('~', '~0').replaceAll('/', '~1');
  return path.map((step) => `/${encode(String(step).slice(0, 200))}`).join('');
}

function toLabel(path: Path): string {
  const steps = path.map((step) => {
    if (typeof step === 'number') return `[${step}]`;
    return /^[\w-]{1,64}$/.test(String(step)) ? `.${String(step)}` : `[${quote(String(step))}]`;
  });
  return steps.join('').replace(/^\./, '') || 'the manifest';
}
