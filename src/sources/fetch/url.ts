import { Problem } from '../../base/problem.js';

export interface HttpUrl {
  /** Normalised: what is judged and connected to. */
  parsed: URL;
  /** The path and query as they were given, since a signature may cover their spelling. */
  target: string;
}

const ABSOLUTE = /^https?:\/\/[^/\\?#]+(?<target>[/?][^#]*)?(?:#.*)?$/i;

/** Undefined for anything but a plain `http://` or `https://` URL. */
export function parseHttpUrl(text: string): HttpUrl | undefined {
  const match = ABSOLUTE.exec(text);
  if (!match || /[\p{Cc}\p{Cs}]/u.test(text)) return undefined;
  const target = (match.groups?.target ?? '').replace(/[^!-~]+/g, encodeURIComponent);
  try {
    return { parsed: new URL(text), target: target.startsWith('/') ? target : `/${target}` };
  } catch {
    return undefined;
  }
}

export function requireHttpUrl(text: string): HttpUrl {
  const url = parseHttpUrl(text);
  if (url) return url;
  throw new Problem('invalid_manifest', 'the URL is not valid; write it as https://host/path');
}

/** Where a `Location` header leads. Its bytes come as Latin-1 and go back out unchanged. */
export function resolveRedirect(from: HttpUrl, location: string): HttpUrl | undefined {
  const { origin, protocol } = from.parsed;
  const text = location.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  if (text.startsWith('//')) return parseHttpUrl(protocol + text);
  if (text.startsWith('/')) return parseHttpUrl(origin + text);
  if (ABSOLUTE.test(text)) return parseHttpUrl(text);
  const base = origin + from.target;
  return URL.canParse(text, base) ? parseHttpUrl(new URL(text, base).href) : undefined;
}

/** The `Authorization` header for a URL's user and password. */
export function basicAuthorization({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  return `Basic ${Buffer.from(percentDecode(`${username}:${password}`)).toString('base64')}`;
}

/** Text with its percent escapes decoded, but for those that are not valid UTF-8. */
export function percentDecode(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return escapes;
    }
  });
}
