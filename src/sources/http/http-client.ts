import type { CookieJar } from 'tough-cookie';
import { Problem } from '../../base/problem.js';
import { refusalFault, TransientFault } from '../fetch/origin-errors.js';
import type { Body } from '../fetch/pool/body.js';
import type { ConnectionPool } from '../fetch/pool/pool.js';
import type { Exchange, GetRequest, GetResponse, Transport } from '../fetch/transport.js';
import { basicAuthorization, type HttpUrl, requireHttpUrl, resolveRedirect } from '../fetch/url.js';
import type { HttpLocation } from '../source.js';
import { AllowList, type Reach } from './allow-list.js';
import { entryHeaders } from './entry-headers.js';
import { nameInUrl } from './filename.js';
import { checkNotSignInPage, cookieHeader, keepCookies } from './redirects.js';
import { ifRangeHeader, type Reply, rangeHeader, readResponse, replyOf } from './reply.js';
import { expiryOf } from './signed-url.js';

const MAX_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** How long a token or a cookie in an entry's headers is trusted to last. */
const SESSION_MS = 5 * 60_000;

/** A URL to ask, and the entry's own headers as far as they may go there. */
interface Hop {
  url: HttpUrl;
  reach: Reach;
  headers: Record<string, string>;
}

/** Fetches the URLs that the allow list admits. */
export class HttpClient {
  readonly #allowList: AllowList;
  readonly #pools: Record<Reach, ConnectionPool>;

  /** A pool for each reach, so that a connection made for a listed URL never serves one under `*`. */
  constructor(allowUrls: string[], pools: Record<Reach, ConnectionPool>) {
    this.#allowList = new AllowList(allowUrls);
    this.#pools = pools;
  }

  /** Throws if the location is not valid or not allowed. Nothing is sent yet. */
  transport(location: HttpLocation, name?: string): Transport {
    const url = requireHttpUrl(location.url);
    const { origin } = url.parsed;
    const reach = this.#allowList.check(url);
    const own = entryHeaders(location.headers ?? {}, url.parsed);
    const hop = { url, reach, headers: hopHeaders(url, own) };
    let expiresAt: number | undefined;
    return {
      label: origin,
      site: origin,
      address: location.url,
      expiresAt: () => (expiresAt ??= lastChance(url, own)),
      get: (request, exchange) => this.#get(hop, name, request, exchange),
    };
  }

  /** The `X-Accel-Redirect` in a URL's own reply. As in nginx, it counts under any status. */
  async accelRedirectOf(location: HttpLocation, exchange: Exchange): Promise<string | undefined> {
    const url = requireHttpUrl(location.url);
    const headers = hopHeaders(url, entryHeaders(location.headers ?? {}, url.parsed));
    const hop = { url, reach: this.#allowList.check(url), headers };
    const request = { range: { start: 0, end: 1 } };
    const { status, header, body } = await this.#request(hop, undefined, request, exchange);
    await discard(body);
    const target = header('x-accel-redirect');
    if (target || status < 400) return target;
    const fault = refusalFault(url.parsed.origin, { status, retryAfter: header('retry-after') });
    // A lasting refusal is reported when the file itself is asked for.
    if (fault instanceof TransientFault) throw fault;
    return undefined;
  }

  async #get(
    first: Hop,
    name: string | undefined,
    request: GetRequest,
    exchange: Exchange,
  ): Promise<GetResponse | undefined> {
    const asked = first.url.parsed;
    let hop = first;
    let jar: CookieJar | undefined;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const reply = await this.#request(hop, jar, request, exchange);
      const location = REDIRECTS.has(reply.status) && reply.header('location');
      let response: GetResponse | undefined;
      try {
        if (!location) {
          if (redirects > 0 && reply.status < 300) {
            checkNotSignInPage(name ?? nameInUrl(asked), asked, reply.url, reply.header);
          }
          response = await readResponse(reply, request, asked);
          return response;
        }
        hop = this.#follow(hop, location);
      } finally {
        if (!response) await discard(reply.body);
      }
      if (reply.setCookie) jar = await keepCookies(jar, reply.url, reply.setCookie);
    }
    const detail = `${asked.origin} redirected more than ${MAX_REDIRECTS} times`;
    throw new Problem('origin_failed', detail);
  }

  #follow(from: Hop, location: string): Hop {
    const { origin } = from.url.parsed;
    const url = resolveRedirect(from.url, location);
    if (!url) throw new Problem('origin_failed', `${origin} redirected to what is not an HTTP URL`);
    try {
      const headers = hopHeaders(url, url.parsed.origin === origin ? from.headers : {});
      return { url, reach: this.#allowList.check(url), headers };
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      throw new Problem(error.code, `${origin} redirected, but ${error.message}`);
    }
  }

  async #request(
    hop: Hop,
    jar: CookieJar | undefined,
    request: GetRequest,
    exchange: Exchange,
  ): Promise<Reply> {
    const { parsed: url, target } = hop.url;
    const { range, version } = request;
    const sent = {
      'user-agent': 'zipspout',
      accept: '*/*',
      ...hop.headers,
      ...(jar && { cookie: cookieHeader(jar, url, hop.headers.cookie) }),
      'accept-encoding': 'identity',
      ...(range && { range: rangeHeader(request), 'if-range': ifRangeHeader(version) }),
    };
    const get = { url, target, method: 'GET', headers: sent };
    return replyOf(url, await this.#pools[hop.reach].request(get, exchange));
  }
}

/** A query that is no well-known signature may be a token that has expired already, or works once. */
function lastChance({ parsed, target }: HttpUrl, headers: Record<string, string>): number {
  if (parsed.search) return 1000 * (expiryOf(target) ?? 0);
  const hasSession = headers.cookie ?? headers.authorization?.replace(/^basic .*/i, '');
  return hasSession ? Date.now() + SESSION_MS : Infinity;
}

function hopHeaders(url: HttpUrl, headers: Record<string, string>): Record<string, string> {
  const authorization = basicAuthorization(url.parsed);
  return authorization ? { authorization, ...headers } : headers;
}

/** A short body that comes with its head is waited for, which keeps the connection. */
async function discard(body: Body): Promise<void> {
  if (!body.isComplete) await new Promise(setImmediate);
  body.destroy();
}
