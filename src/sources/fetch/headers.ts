import type { GetRequest, GetResponse } from './transport.js';

/** The value of a `Range` header. */
export function rangeHeader({ range }: GetRequest): string | undefined {
  return range && `bytes=${range.start}-${range.end === undefined ? '' : range.end - 1}`;
}

export function epochSeconds(date: Date | undefined): number | undefined {
  const ms = date?.getTime() ?? Number.NaN;
  return Number.isNaN(ms) ? undefined : Math.floor(ms / 1000);
}

type Extent = Pick<GetResponse, 'start' | 'end' | 'size'>;

/** Where the body of a 200 lies in the file. */
export function wholeExtent(length: number | undefined): Extent {
  return { start: 0, end: length, size: length };
}

/** Where the body of a 206 lies, provided that it holds the first byte that was asked for. */
export function partialExtent(
  contentRange: string | undefined,
  request: GetRequest,
): Extent | undefined {
  const match = /^bytes[ =](\d{1,15})-(\d{1,15})\/(\d{1,15})$/i.exec(contentRange ?? '');
  if (!match || !request.range) return undefined;
  const [start, end, size] = [Number(match[1]), Number(match[2]) + 1, Number(match[3])];
  const usable = start <= request.range.start && request.range.start < end && end <= size;
  return usable ? { start, end, size } : undefined;
}
