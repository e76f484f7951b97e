import { isUtf8 } from 'node:buffer';
import { parse } from 'content-disposition';
import { percentDecode } from '../fetch/url.js';

/** The last segment of a path that is not empty, or ''. */
export function lastOf(path: string): string {
  return path.split('/').findLast(Boolean) ?? '';
}

/** The default name of the file at a URL. */
export function nameInUrl(url: URL): string {
  return percentDecode(lastOf(url.pathname));
}

/** The name that a `Content-Disposition` gives, less any folders (RFC 6266, 4.3). */
export function nameInDisposition(header: string | undefined): string | undefined {
  if (!header) return undefined;
  // Header bytes come as Latin-1, but many servers send UTF-8 there.
  const bytes = Buffer.from(header, 'latin1');
  const text = isUtf8(bytes) ? bytes.toString() : header;
  const { filename = '' } = parse(/^[^;]*=/.test(text) ? `attachment; ${text}` : text).parameters;
  return lastOf(filename.replaceAll('\\', '/')).trim() || undefined;
}
