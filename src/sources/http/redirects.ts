// What a chain of redirects brings along: cookies, and sign-in pages.
import { posix } from 'node:path';
import type { CookieJar } from 'tough-cookie';
import { quote } from '../../../lib/errors.js';
import { Problem } from '../../base/problem.js';
import type { HeaderReader } from './content-coding.js';
import { nameInUrl } from './filename.js';

const PAGE_TYPE = /^(text\/html|application\/xhtml\+xml)\b/i;
/** Endings that a web page may rightly have, and those that say nothing of a file's kind. */
const PAGE_ENDING = /^\.([sdx]?html?|xht|php\d?|as[ph]x?|jspx?|cfm|cgi|do|action|pl|\d+)?$/i;

/**
 * Throws if a redirect has led to a web page where `name` promises another kind of file. That is
 * how most sites answer a session that has run out.
 */
export function checkNotSignInPage(
  name: string,
  first: URL,
  last: URL,
  header: HeaderReader,
): void {
  if (!PAGE_TYPE.test(header('content-type') ?? '')) return;
  if (/^attachment/i.test(header('content-disposition') ?? '')) return;
  const ending = posix.extname(name).toLowerCase();
  if (PAGE_ENDING.test(ending) || !/^\.\w{1,8}$/.test(ending)) return;
  // A server that labels every file as HTML still has the file under its own name.
  if (nameInUrl(last).toLowerCase().endsWith(ending)) return;
  const detail = `${first.origin} redirected to an HTML page, probably to sign in, where a ${quote(ending)} file was expected`;
  throw new Problem('origin_failed', detail);
}

/** The cookies of one chain, by the rules of RFC 6265. No other request sees them. */
export async function keepCookies(
  jar: CookieJar | undefined,
  url: URL,
  setCookie: string | string[],
): Promise<CookieJar> {
  const kept = jar ?? new (await import('tough-cookie')).CookieJar();
  for (const cookie of [setCookie].flat())
    kept.setCookieSync(cookie, url.href, { ignoreError: true });
  return kept;
}

/** The entry's own cookies, less those that a redirect has set anew, and then the jar's. */
export function cookieHeader(jar: CookieJar, url: URL, own = ''): string | undefined {
  const fresh = jar.getCookiesSync(url.href, { sort: true });
  const isReplaced = (pair: string): boolean => fresh.some(({ key }) => pair.startsWith(`${key}=`));
  const kept = own.split(/;\s*/).filter((pair) => pair && !isReplaced(pair));
  return [...kept, ...fresh.map((cookie) => cookie.cookieString())].join('; ') || undefined;
}
