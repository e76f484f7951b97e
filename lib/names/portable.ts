import { asLatin1 } from '../files/walk/system-path.js';
import { endingOf, type Spelling } from './spelling.js';

/** Linux counts it in bytes of UTF-8, and HFS+ in UTF-16 units of the decomposed form. */
const MAX_SEGMENT = 255;

const FORBIDDEN = /[<>:"\\|?*\p{Cc}\p{Cs}\p{Noncharacter_Code_Point}]/gu;
/** Windows takes these for devices, whatever ending follows. */
const DEVICE = /^(?:con|prn|aux|nul|conin\$|conout\$|(?:com|lpt)[\d¹²³])(?= *(?:\.|$))/i;
/** Most names are of this kind, and are spared the rest. */
const HARMLESS = /^[\w.-][\w .,()+-]{0,253}[\w)]$/;
const ASCII = /^[ -~]*$/;
/** Invisible characters that HFS+ passes over when it compares names. */
const IGNORED = /[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]/g;

/** Names that Windows, macOS and Linux can all extract. It depends on no locale. */
export const PORTABLE: Spelling = {
  repair(segment, { count }) {
    if (count === undefined && HARMLESS.test(segment) && !DEVICE.test(segment)) return segment;
    const allowed = noDevice(trimmed(asLatin1(segment).replace(FORBIDDEN, '_')));
    const ending = endingOf(allowed);
    const stem = allowed.slice(0, allowed.length - ending.length);
    const tail = count === undefined ? ending : ` (${count})${ending}`;
    // What is left of a stem that was cut may be a device's name.
    return fits(stem + tail) ? stem + tail : noDevice(shortened(stem, tail) + tail);
  },

  keyOf(segment) {
    if (ASCII.test(segment)) return segment.toLowerCase();
    // There and back, since some letters share only their capital and others only their small form.
    const folded = segment.replace(IGNORED, '').normalize('NFD').toLowerCase().toUpperCase();
    return folded.normalize('NFD').toLowerCase();
  },
};

/** Windows drops spaces at either end, and dots at the end. */
function trimmed(text: string): string {
  let end = text.length;
  while (text[end - 1] === '.' || text[end - 1] === ' ') end--;
  return text.slice(0, end).replace(/^ +/, '') || '_';
}

function noDevice(segment: string): string {
  return segment.replace(DEVICE, '$&_');
}

function fits(segment: string): boolean {
  return (
    Buffer.byteLength(segment) <= MAX_SEGMENT && segment.normalize('NFD').length <= MAX_SEGMENT
  );
}

function shortened(stem: string, tail: string): string {
  let bytes = Buffer.byteLength(tail);
  let units = tail.normalize('NFD').length;
  let end = 0;
  for (const character of stem) {
    bytes += Buffer.byteLength(character);
    units += character.normalize('NFD').length;
    if (Math.max(bytes, units) > MAX_SEGMENT) break;
    end += character.length;
  }
  return trimmed(stem.slice(0, end));
}
