// A DOS time has no zone. Ours is UTC, so that it never depends on where the writer runs.

/** 1980-01-01, in seconds since the epoch. */
export const FIRST_DOS_SECOND: number = Date.UTC(1980, 0) / 1000;
const LAST_DOS_SECOND = Date.UTC(2108, 0) / 1000 - 1;

/** The entries of an archive often share their time, and a `Date` is slow to take apart. */
const last = { seconds: Number.NaN, packed: 0 };

/** The time in the low half and the date in the high half, to two seconds, clamped to its range. */
export function toDosTime(seconds: number): number {
  if (seconds === last.seconds) return last.packed;
  const time = new Date(Math.min(Math.max(seconds, FIRST_DOS_SECOND), LAST_DOS_SECOND) * 1000);
  const packed =
    ((time.getUTCFullYear() - 1980) << 25) |
    ((time.getUTCMonth() + 1) << 21) |
    (time.getUTCDate() << 16) |
    (time.getUTCHours() << 11) |
    (time.getUTCMinutes() << 5) |
    (time.getUTCSeconds() >> 1);
  last.seconds = seconds;
  last.packed = packed >>> 0;
  return last.packed;
}

/** A field that is out of range carries over, except that a month or day of zero is the first. */
export function fromDosTime(packed: number): Date {
  const year = 1980 + (packed >>> 25);
  const month = Math.max((packed >>> 21) & 0xf, 1) - 1;
  const day = Math.max((packed >>> 16) & 0x1f, 1);
  const hours = (packed >>> 11) & 0x1f;
  const minutes = (packed >>> 5) & 0x3f;
  return new Date(Date.UTC(year, month, day, hours, minutes, 2 * (packed & 0x1f)));
}
