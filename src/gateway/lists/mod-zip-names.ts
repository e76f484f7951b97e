import { isUtf8 } from 'node:buffer';
import { checkCodePage, decodeText, encodeText } from '../../../lib/names/code-pages.js';
import { normalizeName } from '../../../lib/names/names.js';
import type { ManifestEntry } from '../../manifest/schema.js';

/** The application's `X-Archive-Charset` and `X-Archive-Name-Sep`. */
export interface NameHeaders {
  charset?: string;
  separator?: string;
}

type Name = Pick<ManifestEntry, 'rawName'> & { name: string };

const ROOTED = /^(?:\.?[/\\]|[a-z]:)+/i;

/**
 * Gives the function that reads a line's name, which has one character for each byte. That throws
 * for a name that could leave the archive, in either of its forms.
 */
export function nameReader({ charset = '', separator }: NameHeaders): (text: string) => Name {
  if (separator) return (text) => readPair(text, separator);
  if (charset.toLowerCase() === 'native') return readNative;
  return isLegacyCodePage(charset) ? (text) => convert(readUtf8(text), charset) : readUtf8;
}

function isLegacyCodePage(charset: string): boolean {
  try {
    return !/^(?:utf-?8)?$/i.test(charset) && Boolean(checkCodePage(charset));
  } catch {
    return false;
  }
}

/** mod_zip would mark other bytes as UTF-8 too, which makes some readers refuse the archive. */
function readUtf8(text: string): Name {
  const bytes = Buffer.from(text, 'latin1');
  return isUtf8(bytes) ? { name: normalizeName(bytes.toString()) } : readNative(text);
}

/** The encoding is not known. Read as a ZIP's default one, the name serves to find duplicates. */
function readNative(text: string): Name {
  const bytes = Buffer.from(text.replace(ROOTED, ''), 'latin1');
  const name = normalizeName(decodeText(bytes, 'cp437'));
  return /[\x80-\xff]/.test(text) ? { name, rawName: { bytes, unicodePath: false } } : { name };
}

function readPair(text: string, separator: string): Name {
  const at = text.lastIndexOf(separator);
  if (at < 0) return readUtf8(text);
  const { name } = readUtf8(text.slice(at + separator.length));
  const native = readNative(text.slice(0, at));
  const isAlike = native.name !== '' && native.name.endsWith('/') === name.endsWith('/');
  const bytes = native.rawName?.bytes ?? Buffer.from(native.name);
  return isAlike ? { name, rawName: { bytes, unicodePath: true } } : { name };
}

/** A name that the code page cannot hold stays in UTF-8. */
function convert(read: Name, codePage: string): Name {
  const bytes = !read.rawName && /[^ -~]/.test(read.name) && encodeText(read.name, codePage);
  return bytes ? { name: read.name, rawName: { bytes, unicodePath: true } } : read;
}
