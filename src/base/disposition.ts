import { create } from 'content-disposition';

/** Below the 255 bytes of most file systems, with room for a browser's " (1)" and ".crdownload". */
const MAX_STEM_BYTES = 200;
const BLANKS = /[\p{Cc}\s]+/gu;
/** Invisible marks that reorder text, and so can disguise a file's ending. */
const DIRECTION_MARKS = /\p{Bidi_Control}/gu;
const FORBIDDEN_IN_FILE_NAMES = /[/\\:*?"<>|]/g;

/** A header that makes any client save the download under a name as close to `filename` as can be. */
export function contentDisposition(filename: string): string {
  const { stem, ending } = toSafeName(filename);
  return create(stem + ending, { fallback: toAscii(stem) + ending });
}

/** The same name as the last segment of a URL. A mail program ends a link at a quote or a bracket. */
export function toUrlSegment(filename: string): string {
  const { stem, ending } = toSafeName(filename);
  // The round trip replaces a lone surrogate, which cannot be encoded.
  return encodeURIComponent(Buffer.from(stem + ending).toString()).replace(
    /[!'()]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16)}`,
  );
}

function toSafeName(filename: string): { stem: string; ending: string } {
  const ending = /\.(?:tar\.gz|\w+)$/i.exec(filename)?.[0] ?? '';
  return { stem: toFileName(filename.slice(0, filename.length - ending.length)), ending };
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
