const ISO_8601 =
  /^(\d{4})-(\d\d)-(\d\d)(?:[t ](\d\d):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?)? ?(?:z|utc|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?$/i;
const HTTP_DATE =
  /^(?:[a-z]{3}, )?(\d\d?) ([a-z]{3}) (\d{4}) (\d\d:\d\d:\d\d) (?:gmt|utc|([+-]\d{4}))$/i;
const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');

/**
 * Whole seconds since the epoch of an ISO 8601 time or an HTTP date. `Date.parse` will not do: it
 * reads a time without a zone in the server's zone, takes 30 February, and finds dates in any text.
 */
export function parseTime(text: string): number | undefined {
  const match = ISO_8601.exec(httpDateToIso(text) ?? text);
  if (!match) return undefined;
  const [, year, month, day, hour = '00', minute = '00', second = '00', sign, ...zone] = match;
  const clock = `${year}-${month}-${day}T${hour}:${minute}:${second}.000Z`;
  const date = new Date(clock);
  if (date.toJSON() !== clock) return undefined;
  const offset = Number(zone[0] ?? 0) * 3600 + Number(zone[1] ?? 0) * 60;
  return date.getTime() / 1000 - (sign === '-' ? -offset : offset);
}

function httpDateToIso(text: string): string | undefined {
  const match = HTTP_DATE.exec(text);
  if (!match) return undefined;
  const [, day = '', monthName = '', year, time, zone = 'Z'] = match;
  const month = String(MONTHS.indexOf(monthName.toLowerCase()) + 1);
  return `${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}T${time}${zone}`;
}
