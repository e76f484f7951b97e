import { z } from 'zod';
import { type Algorithm, DIGEST_BYTES } from '../../lib/codec/digest.js';
import { quote } from '../../lib/errors.js';
import { checkCodePage } from '../../lib/names/code-pages.js';
import { normalizeName } from '../../lib/names/names.js';
import { integerBetween, isRecord, toBoolean, toNumber, withoutNulls } from '../base/lenient.js';
import { withoutSecrets } from '../base/redact.js';
import { toBytes } from '../base/sizes.js';
import type { EntryContent } from './input.js';
import { isAmbiguousDate, parseTime } from './time.js';

// The kinds of value that a manifest's fields take.

/** The most that a ZIP can hold in a name or a comment. */
export const MAX_FIELD_BYTES = 65_535;
const MAX_GLOBS = 1000;
const MAX_GLOB_LENGTH = 1024;
const MAX_WILDCARDS = 10;
const MAX_REFERENCE_LENGTH = 200;
const MAX_LABEL_BYTES = 65_536;
const FIRST_SECOND = Date.parse('0001-01-01T00:00:00Z') / 1000;
const LAST_SECOND = Date.parse('9999-12-31T23:59:59Z') / 1000;

export function text(): z.ZodString {
  return z
    .string({ error: 'must be text' })
    .refine((value) => !/\p{Cs}/u.test(value), { error: 'is not valid Unicode', abort: true });
}

export function textUpTo(bytes: number): z.ZodString {
  // The first number that is formatted loads locale data, so that waits for a fault.
  const error = (): string => `is longer than ${bytes.toLocaleString('en')} bytes`;
  return text().refine((value) => Buffer.byteLength(value) <= bytes, { error, abort: true });
}

export const entryName = textUpTo(MAX_FIELD_BYTES).transform((name, context) => {
  try {
    return normalizeName(name);
  } catch (error) {
    const message = `is refused: ${(error as Error).message.replace(quote(name), () => quote(withoutSecrets(name)))}`;
    context.addIssue({ code: 'custom', message, params: { code: 'invalid_name' } });
    return z.NEVER;
  }
});

export const localPath = textUpTo(4096)
  .min(1, { error: 'is empty; "." means the whole root' })
  .refine((path) => !path.includes('\0'), { error: 'holds a NUL character' });

export const sourceUrl = textUpTo(MAX_FIELD_BYTES)
  // White space at the end of an S3 URL is part of its key.
  .overwrite((url) => (/^\s*s3:\/\/[^/]+\//i.test(url) ? url.trimStart() : url.trim()))
  .refine((url) => /^s3:\/\/[^/]/i.test(url) || (/^https?:\/\//i.test(url) && URL.canParse(url)), {
    error: 'must be a whole URL that begins with http://, https:// or s3://',
  });

/** Node's decoder skips what it does not understand, so a damaged text is caught here. */
export const base64 = z
  .string({ error: 'must be text' })
  .overwrite((data) => withoutWrapping(data.replace(/^data:[^,]{0,200};base64,/i, '')))
  .refine(isBase64, { error: 'is not valid base64' });

/**
 * URL decoding turns a `+` into a space, and to drop that would shift all the bytes after it. So a
 * space within a line goes only from text that is whole without it.
 */
function withoutWrapping(data: string): string {
  const joined = data.replace(/[ \t\r\n]+/g, '');
  return joined.length % 4 !== 0 && /\S \S/.test(data) ? data : joined;
}

function isBase64(data: string): boolean {
  const padding = data.endsWith('==') ? 2 : Number(data.endsWith('='));
  const digits = data.slice(0, data.length - padding);
  const isWhole = padding > 0 ? data.length % 4 === 0 : data.length % 4 !== 1;
  return isWhole && !/[^\w+/-]/.test(digits);
}

/** A stream that is open already would stay so after a HEAD or a refusal, and serves only once. */
export const content = z
  .custom<EntryContent | string>(isContent, {
    error: ({ input }) =>
      Symbol.asyncIterator in Object(input)
        ? 'is a stream; write a function that opens it, such as () => createReadStream(path)'
        : 'must be text, bytes, a Blob, or a function that opens a stream',
  })
  .refine((value) => typeof value !== 'string' || !/\p{Cs}/u.test(value), 'is not valid Unicode')
  .transform((value) => (typeof value === 'string' ? Buffer.from(value) : value));

function isContent(value: unknown): boolean {
  const isBytes = value instanceof Uint8Array || value instanceof Blob;
  return isBytes || typeof value === 'string' || typeof value === 'function';
}

export const crc32 = z.preprocess(
  toCrc,
  integerBetween(0, 0xffffffff, 'must be a 32-bit number, or up to 8 hex digits as text'),
);

function toCrc(value: unknown): unknown {
  const hex = typeof value === 'string' && /^(?:0x)?([\da-f]{1,8})$/i.exec(value.trim())?.[1];
  const crc = hex ? Number.parseInt(hex, 16) : toNumber(value);
  // Languages without unsigned integers give half of all CRCs a minus sign.
  return typeof crc === 'number' && crc < 0 && crc >= -(2 ** 31) ? crc + 2 ** 32 : crc;
}

/** Gives lower-case hex. The two spellings of one digest never have the same length. */
export function digest(algorithm: Algorithm): z.ZodString {
  const bytes = DIGEST_BYTES[algorithm];
  const error = `must be ${2 * bytes} hex digits, or the same ${bytes} bytes in base64`;
  const toHex = (given: string): string => {
    // An S3 ETag, which is often the MD5, comes in quotes.
    const value = given.trim().replace(/^"(.*)"$/, '$1');
    const isEncoded = isBase64(value) && Buffer.byteLength(value, 'base64') === bytes;
    return isEncoded ? Buffer.from(value, 'base64').toString('hex') : value.toLowerCase();
  };
  return z
    .string({ error })
    .overwrite(toHex)
    .refine((hex) => hex.length === 2 * bytes && /^[\da-f]+$/.test(hex), { error });
}

const labelValue = z.union([z.string(), z.number()]);

/** `true`, or the labels of `bag-info.txt`. A list gives a label once for each of its values. */
export const bagit = z.preprocess(
  (value, context) => {
    if (!isRecord(value)) return toBoolean(value);
    const labels = withoutNulls(value) as Record<string, unknown>;
    const fault = faultOfLabels(labels);
    if (fault) context.addIssue({ code: 'custom', message: fault });
    return labels;
  },
  z.union(
    [z.boolean(), z.record(z.string(), z.union([labelValue, z.array(labelValue).readonly()]))],
    {
      error: 'must be true, or an object of labels whose values are text or lists of text',
    },
  ),
);

function faultOfLabels(labels: Record<string, unknown>): string | undefined {
  let bytes = 0;
  for (const [label, values] of Object.entries(labels)) {
    const shown = quote(label.slice(0, 100));
    if (/^$|^\s|\s$|[:\p{Cc}\p{Cs}\u2028\u2029]/u.test(label)) {
      return `has the label ${shown}, but a label holds no colon or control character, and no space at an end`;
    }
    if (label.toLowerCase() === 'payload-oxum')
      return `has the label ${shown}, which zipspout sets`;
    for (const value of Array.isArray(values) ? values : [values]) {
      const text = typeof value === 'string' ? value : '';
      bytes += Buffer.byteLength(`${label}: ${text}\n`);
      if (bytes > MAX_LABEL_BYTES) return 'has more than 64 KiB of labels';
      if (/(?![\t-\r\x85])[\p{Cc}\p{Cs}]/u.test(text)) {
        return `has a control character or invalid Unicode in the value of ${shown}`;
      }
    }
  }
  return undefined;
}

export const time = z.preprocess(
  toSeconds,
  integerBetween(
    FIRST_SECOND,
    LAST_SECOND,
    'must be a date such as 2026-03-05T12:00:00Z (ISO 8601) or 5 March 2026, or seconds (not milliseconds) since 1970',
  ),
);

function toSeconds(value: unknown, context: z.RefinementCtx): unknown {
  if (typeof value === 'string' && isAmbiguousDate(value)) {
    const message =
      'could have its day or its month first; write it in ISO 8601, as year-month-day';
    context.addIssue({ code: 'custom', message });
  }
  const given = value instanceof Date ? value.getTime() / 1000 : toNumber(value);
  if (typeof given === 'number') return Math.floor(given);
  return typeof given === 'string' ? (parseTime(given.trim()) ?? given) : given;
}

export const mode = z.preprocess(
  toMode,
  integerBetween(0, 0o7777, 'must be permissions, as octal text such as "0755" or as a number'),
);

function toMode(value: unknown): unknown {
  // Read in decimal, 600 to 777 are modes that nobody wants: whoever writes 644 means "644".
  const isOctal = typeof value === 'number' ? value >= 600 && value <= 777 : true;
  const isScalar = typeof value === 'number' || typeof value === 'string';
  const octal = isScalar && isOctal && /^(?:0o)?([0-7]{1,7})$/i.exec(String(value).trim())?.[1];
  const bits = octal ? Number.parseInt(octal, 8) : value;
  // What stat() gives has the type of a file or a folder above the permissions.
  const hasType = typeof bits === 'number' && [0o04, 0o10].includes(Math.floor(bits / 0o10000));
  return hasType ? bits % 0o10000 : bits;
}

/** An order number is as good a label as any text. */
export const reference = z.preprocess(
  numberAsText,
  textUpTo(4 * MAX_REFERENCE_LENGTH).refine((label) => [...label].length <= MAX_REFERENCE_LENGTH, {
    error: `is longer than ${MAX_REFERENCE_LENGTH} characters`,
  }),
);

export const STORAGE_NAME = {
  pattern: /^\w[\w.-]{0,127}$/,
  rule: 'must be up to 128 letters, digits, "_", "." and "-"',
};

/** A customer's number makes a good name. */
export const storage = z.preprocess(
  (name) => (Number.isSafeInteger(name) ? String(name) : name),
  z.string({ error: 'must be text' }).regex(STORAGE_NAME.pattern, STORAGE_NAME.rule),
);

export const versionId = z.preprocess(
  numberAsText,
  textUpTo(1024).trim().min(1, { error: 'is empty; leave it out for the latest version' }),
);

function numberAsText(value: unknown): unknown {
  return Number.isSafeInteger(value) ? String(value) : value;
}

export const partSize = z.preprocess(
  (value) => toBytes(typeof value === 'string' ? value.trim() : value),
  integerBetween(1, Number.MAX_SAFE_INTEGER, 'must be a size such as 65536, 500MB or 2GiB'),
);

export const timeZone = textUpTo(100)
  .trim()
  .refine(
    succeeds((zone) => new Intl.DateTimeFormat('en', { timeZone: zone })),
    { error: 'must be the name of an IANA time zone, such as "Europe/Berlin"' },
  );

export const codePage = textUpTo(100).trim().refine(succeeds(checkCodePage), {
  error: 'must be an encoding that file names can have, such as "shift_jis", "gbk" or "cp866"',
});

function succeeds(attempt: (value: string) => unknown): (value: string) => boolean {
  return (value) => {
    try {
      attempt(value);
      return true;
    } catch {
      return false;
    }
  };
}

const glob = textUpTo(MAX_GLOB_LENGTH)
  .min(1, { error: 'is empty' })
  .refine((pattern) => (pattern.match(/\*+|[{(]/g)?.length ?? 0) <= MAX_WILDCARDS, {
    error: `has more than ${MAX_WILDCARDS} wildcards and groups; use several simpler patterns`,
  });

export const globs = z.preprocess(
  (value, context) => {
    // Counted before the items are checked, so that a huge list is cheap to refuse.
    if (Array.isArray(value) && value.length > MAX_GLOBS) {
      context.addIssue({ code: 'custom', message: `has more than ${MAX_GLOBS} patterns` });
    }
    return typeof value === 'string' ? [value] : value;
  },
  z.array(glob, { error: 'must be a pattern or a list of patterns' }),
);

const headerName = z
  .string()
  .regex(/^[\w!#$%&'*+.^`|~-]+$/, { error: 'is not a valid header name' })
  .refine((name) => name.toLowerCase() !== 'range', { error: 'is a header that zipspout sets' });

const headerValue = z.preprocess(
  (value) => (typeof value === 'number' ? String(value) : value),
  textUpTo(16_384).refine((value) => !/[^\t\x20-\x7e\x80-\xff]/.test(value), {
    error: 'holds a character that a header cannot carry',
  }),
);

export const headers = z.preprocess(
  withoutNulls,
  z.record(headerName, headerValue, {
    error: (issue) =>
      issue.code === 'invalid_key'
        ? issue.issues[0]?.message
        : 'must be an object of header names and values',
  }),
);
