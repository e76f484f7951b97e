import { create } from 'content-disposition';

/** Below the 255 bytes of most file systems, with room for a browser's " (1)" and ".crdownload". */
const MAX_STEM_BYTES = 200;
const BLANKS = /[\p{Cc}\s]+/gu;
/** Invisible marks that reorder text, and so can disguise a file's ending. */
const DIRECTION_MARKS = /\p{Bidi_Control}/gu;
const FORBIDDEN_IN_FILE_NAMES = /[/\\:*?"<>|]/g;

/** A header that makes any client save the download under a name as close to `filename` as can be. */
export function contentDisposition(filename: string): string {
  const ending = /\.(?:tar\.gz|\w+)$/i.exec(filename)?.[0] ?? '';
  const stem = toFileName(filename.slice(0, filename.length - ending.length));
  return create(stem + ending, { fallback: toAscii(stem) + ending });
}

function toFileName(text: string): string {
  const clean = text
    .replace(DIRECTION_MARKS, '')
    .replace(BLANKS, ' ')
    .replace(FORBIDDEN_IN_FILE_NAMES, '_')
    .replace(/^[. ]+/, '');
  const { read } = new TextEncoder().encodeInto(clean, new Uint8Array(MAX_STEM_BYTES));
  return clean.slice(0, read).trim() || 'archive';
}

/** For clients that ignore `filename*`, such as curl. Some of them would decode a `%`. */
function toAscii(stem: string): string {
  const ascii = stem
    .normalize('NFD')
    .replace(/\p{M}/gu, '')
    .replace(/[^ -$&-~]+/g, '_');
  return ascii === stem || /[a-z\d]/i.test(ascii) ? ascii : 'archive';
}
