import { isUtf8 } from 'node:buffer';
import { decodeText, encodeText } from '../../../lib/names/code-pages.js';
import type { DirectoryEntry } from '../../../lib/zip/read/directory/directory.js';

// A name in a merged zip whose encoding nobody states is read as CP437, as the ZIP specification
// says. CP437 has a character for every byte, so the bytes can be had back after renaming.

export const ASSUMED_CODE_PAGE = 'cp437';

/** In Shift-JIS, GBK and Big5, the byte of a backslash can be the second half of a character. */
const SECOND_HALF = /(?<=[^ -~\p{Cc}])\\(?!\.\.)/gu;
/** Holds the place of such a byte. CP437 has no such character. */
const STAND_IN = '\uff3c';

export function hasUnknownEncoding({ name, header }: DirectoryEntry): boolean {
  return !isUtf8(header.name) && name === decodeText(header.name, ASSUMED_CODE_PAGE);
}

/** Keeps those backslashes that may be half a character from being taken for separators. */
export function withWholeCharacters(name: string): string {
  return name.replace(SECOND_HALF, STAND_IN);
}

/** Undefined under a prefix beyond ASCII, which the unknown encoding may not hold. */
export function originalBytes(name: string, prefix: string): Buffer | undefined {
  if (Buffer.byteLength(prefix) > prefix.length) return undefined;
  return encodeText(name.replaceAll(STAND_IN, '\\'), ASSUMED_CODE_PAGE);
}
