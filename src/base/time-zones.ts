const DAY = 86_400;
const MAX_ZONES = 32;
const MAX_DAYS = 4096;

interface Zone {
  format: Intl.DateTimeFormat;
  /** The offset at the start of each day that was asked about. Asking `Intl` is slow. */
  days: Map<number, number>;
}

const zones = new Map<string, Zone>();

/** The seconds by which an IANA zone's clocks are ahead of UTC, at a time in seconds since 1970. */
export function utcOffsetAt(timeZone: string | undefined, seconds: number): number {
  if (timeZone === undefined) return 0;
  const zone = zoneOf(timeZone);
  const day = Math.floor(seconds / DAY);
  const offset = offsetOnDay(zone, day);
  return offset === offsetOnDay(zone, day + 1) ? offset : lookUp(zone, seconds);
}

function zoneOf(timeZone: string): Zone {
  let zone = zones.get(timeZone);
  if (zone) return zone;
  const format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  zone = { format, days: new Map() };
  if (zones.size >= MAX_ZONES) zones.clear();
  zones.set(timeZone, zone);
  return zone;
}

function offsetOnDay(zone: Zone, day: number): number {
  const offset = zone.days.get(day) ?? lookUp(zone, day * DAY);
  if (zone.days.size >= MAX_DAYS) zone.days.clear();
  zone.days.set(day, offset);
  return offset;
}

function lookUp({ format }: Zone, time: number): number {
  const match = /GMT([+\u2212-])(\d\d):(\d\d)(?::(\d\d))?/.exec(format.format(time * 1000));
  if (!match) return 0;
  const [, sign, hours, minutes, seconds = 0] = match;
  const offset = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  return sign === '+' ? offset : 0 - offset;
}
