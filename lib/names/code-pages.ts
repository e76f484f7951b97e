import { ArchiveError, quote } from '../errors.js';
import lazyPackages from '../lazy-packages.cjs';

const iconv = lazyPackages.loadIconv;

/** What every reader takes for granted in a name, and what UTF-16 or Base64 would change. */
const PLAIN_NAME = 'a+b/Z_0.txt';

/** Returns `codePage` if names can be kept in it, as in `cp437`, `shift_jis` or `windows-1251`. */
export function checkCodePage(codePage: string): string {
  const isKnown: boolean = typeof codePage === 'string' && iconv().encodingExists(codePage);
  if (isKnown && iconv().encode(PLAIN_NAME, codePage).toString('latin1') === PLAIN_NAME) {
    return codePage;
  }
  const fault = isKnown ? 'cannot hold file names' : 'is unknown';
  throw new ArchiveError(
    'invalid_argument',
    `the code page ${quote(String(codePage))} ${fault}; name one such as cp437, cp866 or shift_jis`,
  );
}

/** Undefined where the code page cannot hold the text. */
export function encodeText(text: string, codePage: string): Buffer | undefined {
  const bytes = iconv().encode(text, codePage);
  return decodeText(bytes, codePage) === text ? bytes : undefined;
}

/** Bytes that mean nothing in the code page become U+FFFD. */
export function decodeText(bytes: Uint8Array, codePage: string): string {
  return iconv().decode(bytes, codePage, { stripBOM: false });
}
