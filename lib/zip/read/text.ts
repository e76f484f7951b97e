import { isAscii, isUtf8 } from 'node:buffer';
import { crc32 } from '../../codec/crc32.js';
import { decodeText } from '../../names/code-pages.js';

const UNICODE_FIELD_VERSION = 1;
const UNICODE_FIELD_HEAD_LENGTH = 5;

export interface TextClues {
  /** The header's flag says that the text is UTF-8. */
  isUnicode?: boolean;
  /** The data of a Unicode Path or Unicode Comment field. */
  unicodeField?: Buffer;
  codePage?: string;
}

/**
 * What the archive says comes first, then the caller's code page. Many writers use UTF-8 without
 * saying so, and CP437 text is hardly ever valid UTF-8 by chance.
 */
export function decodeZipText(bytes: Buffer, clues: TextClues): string {
  const { isUnicode, unicodeField, codePage } = clues;
  if (isUnicode && isUtf8(bytes)) return bytes.toString();
  const unicode = unicodeField && currentText(unicodeField, bytes);
  if (unicode) return unicode;
  if (isAscii(bytes) || (codePage === undefined && isUtf8(bytes))) return bytes.toString();
  return decodeText(bytes, codePage ?? 'cp437');
}

/** The field holds the CRC of the text that it stands for, to show when that was changed since. */
function currentText(field: Buffer, original: Buffer): string | undefined {
  const text = field.subarray(UNICODE_FIELD_HEAD_LENGTH);
  if (text.length === 0 || field[0] !== UNICODE_FIELD_VERSION) return undefined;
  return field.readUInt32LE(1) === crc32(original) && isUtf8(text) ? text.toString() : undefined;
}
