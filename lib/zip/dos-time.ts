// A DOS time has no zone. Ours is UTC, so that it never depends on where the writer runs.

/** 1980-01-01, in seconds since the epoch. */
export const FIRST_DOS_SECOND: number = Date.UTC(1980, 0) / 1000;
const LAST_DOS_SECOND = Date.UTC(2108, 0) / 1000 - 1;

/** The time in the low half and the date in the high half, to two seconds, clamped to its range. */
export function toDosTime(seconds: number): number {
  const time = new Date(Math.min(Math.max(seconds, FIRST_DOS_SECOND), LAST_DOS_SECOND) * 1000);
  const packed =
    ((time.getUTCFullYear() - 1980) << 25) |
    ((time.getUTCMonth() + 1) << 21) |
    (time.getUTCDate() << 16) |
    (time.getUTCHours() << 11) |
    (time.getUTCMinutes() << 5) |
    (time.getUTCSeconds() >> 1);
  return packed >>> 0;
}
