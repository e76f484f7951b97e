import { asLatin1 } from '../files/walk/system-path.js';

/** Rules for the segments of names: what each may hold, and which count as the same. */
export interface Spelling {
  /** Gives the segment itself if nothing is wrong with it. A `count` numbers it as a duplicate. */
  repair(segment: string, place: { isTop: boolean; count?: number }): string;
  /** Equal for segments that cannot stand side by side in one folder. */
  keyOf(segment: string): string;
}

const UNWRITABLE = /[\\\p{Cc}\p{Cs}]/gu;
/** Windows drops trailing spaces, which would leave `..`. */
const PARENT = /^\.\.(?= [. ]*$|$)/;
const DRIVE = /(?<=^[a-z]):/i;
const MAY_BE_UNWRITABLE = /[\\\p{Cc}\p{Cs}]|^[a-z]:|(?:^|\/)\.\./iu;

/** A quick test of a whole name. Where it is false, `WRITABLE` changes none of its segments. */
export function mayNeedRepair(name: string): boolean {
  return MAY_BE_UNWRITABLE.test(name);
}

/** Changes only what an archive cannot hold, or what an extractor could take for a way out. */
export const WRITABLE: Spelling = {
  repair(segment, { isTop, count }) {
    const written = asLatin1(segment).replace(UNWRITABLE, '_').replace(PARENT, '__');
    const safe = isTop ? written.replace(DRIVE, '_') : written;
    return count === undefined ? safe : numbered(safe, count);
  },
  keyOf: (segment) => segment,
};

/** `.txt` or `.tar.gz`, and nothing for `.env`. */
export function endingOf(segment: string): string {
  return /(?<=.)(?:\.tar)?\.[^. ]{1,16}$/i.exec(segment)?.[0] ?? '';
}

/** `a.txt` becomes `a (2).txt`, `a.tar.gz` becomes `a (2).tar.gz`, and `.env` becomes `.env (2)`. */
export function numbered(name: string, count: number): string {
  const ending = endingOf(name.slice(name.lastIndexOf('/') + 1));
  return `${name.slice(0, name.length - ending.length)} (${count})${ending}`;
}
