import { isUtf8 } from 'node:buffer';
import { join, resolve } from 'node:path';
import type { SourceSettings } from '../archiver.js';
import {
  type LocationRule,
  parseLocationRule,
  withoutEndSlash,
} from '../settings/location-rule.js';

// A location is an nginx path in a mod_zip list. It may hold any bytes, so here it is a string with
// one character for each byte.

/** The fields of a manifest entry that say where its bytes are. */
export type LocatedSource =
  | { path: string; within: string }
  | { url: string; headers?: Record<string, string>; storage?: string };

const ESCAPE_OR_BYTE = /%[\da-f]{2}|./gis;

/** Maps locations to sources: by the longest prefix that is listed, or else to the application. */
export class Locations {
  readonly #rules: LocationRule[];
  readonly #application: LocationRule;

  constructor(rules: string[], upstream: string) {
    this.#rules = rules.map(parseLocationRule).sort((a, b) => b.prefix.length - a.prefix.length);
    this.#application = { prefix: '', kind: 'http', target: withoutEndSlash(upstream) };
  }

  /** Each entry is held to its own folder, so the root only has to hold them all. */
  get allowed(): SourceSettings {
    const targets = (kind: LocationRule['kind']): string[] =>
      this.#rules.filter((rule) => rule.kind === kind && !rule.storage).map(({ target }) => target);
    return {
      root: targets('folder').length > 0 ? resolve('/') : undefined,
      allowUrls: [...targets('http'), this.#application.target],
      s3Buckets: targets('s3').map((url) => url.split('/')[2] ?? ''),
    };
  }

  isOfApplication(url: string | undefined): url is string {
    return url?.startsWith(`${this.#application.target}/`) ?? false;
  }

  /** Only an HTTP source gets `headers`. No error quotes the location, which may be signed. */
  locate(location: string, headers?: Record<string, string>): LocatedSource {
    if (/^[a-z][a-z\d+.-]*:\/\//i.test(location)) {
      throw new Error(
        'the location is a whole URL; write a path, and map its prefix in ZIPSPOUT_LOCATIONS',
      );
    }
    const [, spelled = '', query = ''] = /^([^?]*)(.*)$/s.exec(location) ?? [];
    const path = spelled.replace(/%[\da-f]{2}/gi, decodeEscape);
    if (/\0|(?:^|[/\\])\.\.(?:[/\\]|$)/.test(path)) {
      throw new Error('the location holds ".." or a NUL, so it could leave its prefix');
    }
    const { prefix, kind, target, storage } =
      this.#rules.find((rule) => `${path}/`.startsWith(`${rule.prefix}/`)) ?? this.#application;
    if (kind === 'http') {
      const rest = encodePath(spelled, prefix.length);
      const slash = rest === '' || rest.startsWith('/') ? '' : '/';
      const url = target + slash + rest + query.replace(/[^!"$-~]/g, encodeByte);
      return headers ? { url, headers } : { url };
    }
    const bytes = Buffer.from(path.slice(prefix.length), 'latin1');
    if (!isUtf8(bytes)) throw new Error('the location is not UTF-8');
    const rest = bytes.toString();
    if (kind === 'folder') return { path: join(target, rest), within: target };
    // Without its slash, a bucket's prefix would name an object beside it.
    return { url: target + (rest || '/'), ...(storage && { storage }) };
  }
}

/**
 * A path without its first `skipped` bytes. It keeps its spelling, which a signature may cover,
 * but for an encoded slash: nginx sends that on as a slash.
 */
function encodePath(spelled: string, skipped: number): string {
  const bytes = (spelled.match(ESCAPE_OR_BYTE) ?? []).slice(skipped);
  const encode = (byte: string): string =>
    byte.length > 1 ? byte.replace(/%2f/i, '/') : byte.replace(/[^!-~]|[#%\\]/, encodeByte);
  return bytes.map(encode).join('');
}

function decodeEscape(text: string): string {
  return String.fromCharCode(Number.parseInt(text.slice(1), 16));
}

function encodeByte(byte: string): string {
  return `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
}
