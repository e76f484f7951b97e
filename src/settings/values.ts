import { z } from 'zod';
import { integerBetween, toNumber, trueOrFalse } from '../base/lenient.js';
import { toBytes } from '../base/sizes.js';
import { parseAllowRule } from '../sources/http/allow-list.js';
import { parseLocationRule } from './location-rule.js';
import { parseRedisUrl } from './redis-url.js';

// The kinds of value that settings take. Each message continues a sentence that begins with the
// setting's name, and never repeats the value, which may be a secret.

/** Node's timers stop at 2^31 milliseconds. */
const MAX_SECONDS = 2_000_000;

export function size(min: number): z.ZodType<number> {
  const error = `must be a size such as 65536, 500MB or 64MiB${min > 0 ? ', and not 0' : ''}`;
  return z.preprocess(toBytes, integerBetween(min, Number.MAX_SAFE_INTEGER, error));
}

export function seconds(min: number): z.ZodType<number> {
  const error = `must be a number of seconds from ${min} to ${MAX_SECONDS}`;
  return z.preprocess(toNumber, z.number({ error }).min(min, error).max(MAX_SECONDS, error));
}

export function list(item: z.ZodType<string>): z.ZodType<string[]> {
  const split = (text: string): string[] => text.split(',').map((part) => part.trim());
  return z.preprocess(
    (value) => (typeof value === 'string' ? split(value).filter(Boolean) : value),
    z.array(item, { error: 'must be a list, or text with commas' }),
  );
}

function isWebUrl(text: string): boolean {
  return /^https?:\/\/[^?#@]+$/i.test(text) && URL.canParse(text);
}

function ruleOf(parse: (text: string) => unknown): z.ZodString {
  return z.string().superRefine((rule, context) => {
    try {
      parse(rule);
    } catch (error) {
      context.addIssue(`is refused: ${(error as Error).message}`);
    }
  });
}

export const allowRule = ruleOf(parseAllowRule);
export const locationRule = ruleOf(parseLocationRule);

export const bucket = z
  .string()
  .overwrite((name) => name.replace(/^s3:\/\/|\/$/gi, ''))
  .regex(/^[\w.-]+(?::[\w.-]+)?$/, 'must be the name of a bucket, without a wildcard or a key');

/** A bucket, or a folder in one. It gets a final slash, so that `acme` does not admit `acme-2`. */
export const s3Prefix = z
  .string({ error: 'must be a bucket or a prefix' })
  .overwrite((prefix) => prefix.replace(/^s3:\/\//i, '').replace(/\/?$/, '/'))
  .regex(
    /^\w[\w.-]*(?::[\w.-]+)?\/[^*]*$/,
    'must be a bucket or a prefix such as media/exports/, without a wildcard',
  );

export const publicUrl = z
  .string()
  .refine(isWebUrl, 'must be a URL such as https://example.com/zip, without a query')
  .transform((url) => new URL(url).href.replace(/\/+$/, ''));

export const corsOrigin = z
  .string()
  .refine(
    (origin) => origin === '*' || (isWebUrl(origin) && new URL(origin).pathname === '/'),
    'must be * or an origin such as https://app.example.com, without a path',
  )
  .transform((origin) => (origin === '*' ? origin : new URL(origin).origin));

const proxy = z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()]);
export const trustProxy = z.union([trueOrFalse(), list(proxy)], {
  error: 'must be true, false, or a list of addresses and networks such as 10.0.0.0/8',
});

/** Any web address, with a query or credentials if it has them. */
export function webAddress(example: string): z.ZodType<string> {
  return z.url({ protocol: /^https?$/, error: `must be a URL such as ${example}` });
}

export const upstream = z
  .string()
  .refine(isWebUrl, 'must be a URL such as http://127.0.0.1:3000, without a query');

export const redisUrl = z.string().superRefine((url, context) => {
  try {
    parseRedisUrl(url);
  } catch (error) {
    context.addIssue((error as Error).message);
  }
});

/** Standard Webhooks asks for at least 24 bytes, in Base64. */
export const webhookSecret = z
  .string()
  .regex(
    /^(?:whsec_)?[A-Za-z\d+/]{32,}={0,2}$/,
    'must be 24 or more bytes in Base64; make one with: echo whsec_$(openssl rand -base64 32)',
  );
