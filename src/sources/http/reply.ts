import { Problem } from '../../base/problem.js';
import { refusalFault, TransientFault } from '../fetch/origin-errors.js';
import type { Body } from '../fetch/pool/body.js';
import type { HttpResponse } from '../fetch/pool/pool.js';
import type { GetRequest, GetResponse } from '../fetch/transport.js';
import { decode, type HeaderReader, readCodings } from './content-coding.js';
import { nameInDisposition, nameInUrl } from './filename.js';

export interface Reply {
  url: URL;
  status: number;
  header: HeaderReader;
  setCookie: string | string[] | undefined;
  body: Body;
}

export function replyOf(url: URL, { status, headers, body }: HttpResponse): Reply {
  const header: HeaderReader = (name) => {
    const value = headers[name];
    if (!Array.isArray(value)) return value?.trim();
    // A coding that is named twice was applied twice. Any other value says the same again.
    const values = name === 'content-encoding' ? value : [...new Set(value)];
    if (name !== 'location' || values.length === 1) return values.join(', ').trim();
    throw new Problem('origin_failed', `${url.origin} sent more than one Location`);
  };
  return { url, status, header, setCookie: headers['set-cookie'], body };
}

/** What a reply gives of a file. Undefined where it answers a range in a way that is of no use. */
export async function readResponse(
  { url, status, header, body }: Reply,
  request: GetRequest,
  asked: URL,
): Promise<GetResponse | undefined> {
  const { range } = request;
  const codings = readCodings(header, [asked.pathname, url.pathname]);
  const version = readVersion(header);
  const mtime = readDate(header, 'last-modified');
  const filename = (): string => nameInDisposition(header('content-disposition')) ?? nameInUrl(url);
  if (range && status === 416) return undefined;
  if (range && status === 206) {
    const extent = partialExtent(header('content-range'), request);
    const unproven = request.version !== undefined && version === undefined;
    const isMultipart = /^multipart\/byteranges/i.test(header('content-type') ?? '');
    if (!extent || unproven || isMultipart || codings.length > 0) return undefined;
    return { version, mtime, filename, ...extent, ranges: true, body };
  }
  if (status !== 200 && status !== 203) {
    throw refusalFault(url.origin, { status, retryAfter: header('retry-after') });
  }
  const length = typeof body.framing === 'number' ? body.framing : undefined;
  // Some servers answer a range with 200 and only that part, and a cache may keep that answer.
  const part = header('content-range');
  if (part && range) return undefined;
  if (part && !isAllOfFile(part, length)) {
    const detail = `${url.origin} sent 200 with a Content-Range that is not all of the file`;
    throw new TransientFault('origin_failed', detail);
  }
  if (codings.length > 0) {
    return {
      version,
      mtime,
      filename,
      start: 0,
      ranges: false,
      body: await decode(body, codings, url.origin),
    };
  }
  const ranges = !range && header('accept-ranges')?.toLowerCase() === 'bytes';
  return { version, mtime, filename, start: 0, end: length, size: length, ranges, body };
}

export function isAllOfFile(contentRange: string, length: number | undefined): boolean {
  const { end, size } = partialExtent(contentRange, { range: { start: 0 } }) ?? {};
  return length === 0 || (end !== undefined && end === size && end === (length ?? end));
}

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

function readDate(header: HeaderReader, name: string): number | undefined {
  const text = header(name);
  if (!text || !/\d:\d\d:\d\d/.test(text)) return undefined;
  // The asctime form of an HTTP date names no zone, and would be taken for local time.
  return epochSeconds(new Date(/ \d{4}$/.test(text) ? `${text} GMT` : text));
}

/**
 * A strong ETag, else a Last-Modified that is at least a second older than the answer: within its
 * own second a file can change again unseen (RFC 9110, 8.8.2.2). A weak ETag proves nothing alone,
 * but goes along with the date, as a change of it still disproves.
 */
function readVersion(header: HeaderReader): string | undefined {
  const etag = header('etag');
  if (etag && !etag.startsWith('W/')) return etag;
  const modified = readDate(header, 'last-modified');
  const answered = readDate(header, 'date');
  if (modified === undefined || answered === undefined || answered <= modified) return undefined;
  return [etag, header('last-modified')].filter(Boolean).join(' ');
}

/** `If-Range` may carry neither a weak ETag nor a date beside one (RFC 9110, 13.1.5). */
export function ifRangeHeader(version: string | undefined): string | undefined {
  return version?.startsWith('W/') ? undefined : version;
}
