/** The bytes that a link has sent, on all replicas. Each of these numbers only grows. */
export interface Tally {
  sent: number;
  /** Of `sent`, the bytes of ranges and of broken downloads of the link's own archive. */
  inPieces: number;
  /** How many of those pieces delivered the archive's last byte. */
  lastPieces: number;
  /** Under a `downloadLimit`, a response reserves its bytes first, and releases them at its end. */
  reserved: number;
  released: number;
}

export const EMPTY_TALLY: Readonly<Tally> = {
  sent: 0,
  inPieces: 0,
  lastPieces: 0,
  reserved: 0,
  released: 0,
};

/** The stores keep the numbers in this order. */
export const TALLY_FIELDS = Object.keys(EMPTY_TALLY) as (keyof Tally)[];

/** A number that is missing is zero. */
export function toTally(numbers: readonly unknown[]): Tally {
  const tally = { ...EMPTY_TALLY };
  for (const [index, field] of TALLY_FIELDS.entries()) tally[field] = Number(numbers[index] ?? 0);
  return tally;
}

export function numbersOf(tally: Partial<Tally>): number[] {
  return TALLY_FIELDS.map((field) => tally[field] ?? 0);
}

/** The bytes that have left, and those that running responses may still send. */
export function committedBytes({ sent, reserved, released }: Tally): number {
  return sent + reserved - released;
}

/** How many downloads the pieces add up to: each needs a last byte, and `size` bytes in all. */
export function downloadsInPieces(
  { inPieces, lastPieces }: Pick<Tally, 'inPieces' | 'lastPieces'>,
  size: number,
): number {
  return Math.min(lastPieces, Math.floor(inPieces / size));
}
