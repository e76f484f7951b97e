import { isAbsolute, resolve } from 'node:path';
import { parseAllowRule } from '../sources/http/allow-list.js';

/** Neither `prefix` nor a URL in `target` has a slash at its end. `prefix` has one character for each byte. */
export interface LocationRule {
  prefix: string;
  kind: 'folder' | 's3' | 'http';
  target: string;
  /** The `acme` of `s3://acme@bucket`, which `target` then lacks. */
  storage?: string;
}

/** Reads one item of `ZIPSPOUT_LOCATIONS`, such as `/library/=/srv/library`. */
export function parseLocationRule(text: string): LocationRule {
  const [, given, target] = /^\s*([/@][^=]*?)\s*=\s*(\S.*?)\s*$/.exec(text) ?? [];
  if (given === undefined || target === undefined) {
    throw new Error('write it as PREFIX=TARGET, such as /library/=/srv/library');
  }
  const prefix = withoutEndSlash(Buffer.from(given).toString('latin1'));
  if (/^https?:/i.test(target)) {
    parseAllowRule(target);
    return { prefix, kind: 'http', target: withoutEndSlash(target) };
  }
  const [, storage, path] =
    /^s3:\/\/(?:(\w[\w.-]*)@)?([\w.-]+(?::[\w.-]+)?(?:\/.*)?)$/i.exec(target) ?? [];
  if (path) {
    const url = target.slice(0, 's3://'.length) + withoutEndSlash(path);
    return { prefix, kind: 's3', target: url, ...(storage && { storage }) };
  }
  if (!isAbsolute(target) && /^[a-z][a-z\d+.-]*:/i.test(target)) {
    throw new Error(
      'its target must be a folder, an http(s):// URL, s3://bucket/prefix or s3://storage@bucket/prefix',
    );
  }
  return { prefix, kind: 'folder', target: resolve(target) };
}

export function withoutEndSlash(text: string): string {
  return text.replace(/\/+$/, '');
}
