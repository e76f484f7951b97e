import { z } from 'zod';

// Schemas that take a value as people send it in JSON, a query, a form or the environment.
// Each message continues a sentence that begins with the name of the field.

const TRUTH = new Map<string, boolean>([
  ...['true', 'yes', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'off', '0'].map((word) => [word, false] as const),
]);

export function toNumber(value: unknown): unknown {
  return typeof value === 'string' && /^\s*[+-]?\d+(\.\d+)?\s*$/.test(value)
    ? Number(value)
    : value;
}

function toWord(value: unknown): unknown {
  return typeof value === 'string' ? value.trim().toLowerCase() : value;
}

export function toBoolean(value: unknown): unknown {
  if (typeof value !== 'string' && typeof value !== 'number') return value;
  return TRUTH.get(String(value).trim().toLowerCase()) ?? toWord(value);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Drops the fields that are null or undefined, which both mean "absent". */
export function withoutNulls(value: unknown): unknown {
  if (!isRecord(value)) return value;
  const isPresent = (field: unknown): boolean => field !== null && field !== undefined;
  if (Object.values(value).every(isPresent)) return value;
  return Object.fromEntries(Object.entries(value).filter(([, field]) => isPresent(field)));
}

/** One message for every way in which a value can miss the range. */
export function integerBetween(min: number, max: number, error: string): z.ZodType<number> {
  return z.int({ error, abort: true }).min(min, { error }).max(max, { error });
}

export function wholeNumber(min: number, max: number = Number.MAX_SAFE_INTEGER): z.ZodType<number> {
  const range = max === Number.MAX_SAFE_INTEGER ? `, ${min} or more` : ` from ${min} to ${max}`;
  return z.preprocess(toNumber, integerBetween(min, max, `must be a whole number${range}`));
}

export function trueOrFalse(): z.ZodType<boolean> {
  return z.preprocess(toBoolean, z.boolean({ error: 'must be true or false' }));
}

/** One of `words`, in any case. `aliases` are other spellings that mean one of them. */
export function oneOf<const Word extends string>(
  words: readonly Word[],
  aliases: Record<string, NoInfer<Word>> = {},
): z.ZodType<Word> {
  const spellings = new Map<unknown, Word>(Object.entries(aliases));
  const spell = (value: unknown): unknown => {
    const word = toWord(typeof value === 'boolean' ? String(value) : value);
    return spellings.get(word) ?? word;
  };
  const error = `must be one of ${words.map((word) => `"${word}"`).join(', ')}`;
  return z.preprocess(spell, z.enum(words, { error }));
}
