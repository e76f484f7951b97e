import { isIP } from 'node:net';
import { quote } from '../../../lib/errors.js';
import { Problem } from '../../base/problem.js';
import { type HttpUrl, parseHttpUrl, percentDecode } from '../fetch/url.js';
import { isPublicAddress, privateAddressFault } from './public-address.js';

export type AllowRule =
  | { kind: 'public' }
  /** `path` is decoded and has no slash at its end, so it is empty for a whole origin. */
  | { kind: 'prefix'; origin: string; path: string };

/** The addresses that a URL may be fetched from: any, if it is listed by name. */
export type Reach = 'any' | 'public';

/** Reads one item of `ZIPSPOUT_ALLOW_URLS`: `*`, an origin or a URL prefix. */
export function parseAllowRule(text: string): AllowRule {
  const rule = text.trim();
  if (rule === '*') return { kind: 'public' };
  if (/[?#]|^[^/]*(\/\/)?[^/]*@/.test(rule)) {
    throw new Error('an allowed URL cannot have a user, a password, a query or a fragment');
  }
  if (rule.includes('*')) {
    throw new Error(`${quote(rule)} has a wildcard; list each origin or prefix, or * alone`);
  }
  const url = parseHttpUrl(rule);
  if (!url) {
    throw new Error(
      `${quote(rule)} is not *, an origin or a prefix like https://example.com/files/`,
    );
  }
  if (mayEscape(url)) {
    throw new Error(`${quote(rule)} has a dot segment, a backslash or an encoded slash`);
  }
  const path = percentDecode(url.parsed.pathname).replace(/\/$/, '');
  return { kind: 'prefix', origin: url.parsed.origin, path };
}

/** The URLs that may be fetched. */
export class AllowList {
  /** The allowed paths of each origin. */
  readonly #prefixes = new Map<string, string[]>();
  #allowsPublic = false;

  constructor(rules: string[]) {
    for (const rule of rules.map(parseAllowRule)) {
      if (rule.kind === 'public') this.#allowsPublic = true;
      else this.#prefixes.set(rule.origin, [...(this.#prefixes.get(rule.origin) ?? []), rule.path]);
    }
  }

  /** Throws unless the URL is allowed. A host name under `*` is judged later, as it resolves. */
  check(url: HttpUrl): Reach {
    const { origin, hostname } = url.parsed;
    const prefixes = this.#prefixes.get(origin) ?? [];
    if (prefixes.some((prefix) => isUnder(prefix, url))) return 'any';
    if (!this.#allowsPublic) {
      throw new Problem('source_not_allowed', explainRefusal(url, prefixes));
    }
    const address = hostname.replace(/^\[|\]$/g, '');
    if (isIP(address) && !isPublicAddress(address)) throw privateAddressFault(origin);
    return 'public';
  }
}

function isUnder(prefix: string, url: HttpUrl): boolean {
  if (prefix === '') return true;
  return !mayEscape(url) && `${percentDecode(url.parsed.pathname)}/`.startsWith(`${prefix}/`);
}

/** Whether some server could read the path otherwise than we do: it is sent as it was given. */
function mayEscape({ target }: HttpUrl): boolean {
  // Some servers decode twice, and some drop what follows a semicolon or a NUL.
  const path = target.replace(/\?.*/, '').replace(/%(?:25)*2e/gi, '.');
  return /\\|%(?:25)*(?:2f|5c)|\/\.\.?(?:$|[/;]|%(?:25)*(?:00|3b))/i.test(path);
}

function explainRefusal(url: HttpUrl, prefixes: string[]): string {
  const { origin } = url.parsed;
  if (prefixes.length === 0) return `${origin} is not allowed; add it to ZIPSPOUT_ALLOW_URLS`;
  const why = mayEscape(url)
    ? 'has a dot segment, a backslash or an encoded slash, so it could leave'
    : 'is outside';
  return `the path ${why} the prefixes that ZIPSPOUT_ALLOW_URLS allows on ${origin}`;
}
