import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import type { Archive } from '../archive/archive.js';
import { contentDisposition } from '../base/disposition.js';
import { Problem } from '../base/problem.js';
import type { Caller } from '../capacity/admission.js';
import type { ByteRange } from '../sources/source.js';
import { checkConditions, isSameVersion } from './conditions.js';
import { type Body, contentRange, parseRanges, toMultipart } from './ranges.js';

/** As much of a request as decides its answer. Header names are in lower case. */
export interface ArchiveRequest {
  method?: string;
  headers: IncomingHttpHeaders;
}

/** The answer to a request for an archive. */
export interface Delivery {
  status: 200 | 206 | 304 | 412 | 416;
  headers: OutgoingHttpHeaders;
  archive: Archive;
  /** Absent for a HEAD, and for every status but 200 and 206. */
  body?: Body;
  /** Why the status is 412 or 416. */
  problem?: Problem;
}

/** Decides the status, the headers and the ranges. Conditions count where there is an ETag. */
export async function decideDelivery(
  archive: Archive,
  request: ArchiveRequest,
  caller: Caller,
): Promise<Delivery> {
  const { method = 'GET', headers } = request;
  const { size } = archive;
  const isRead = method === 'GET' || method === 'HEAD';
  const status = isRead ? checkConditions(headers, archive) : undefined;
  if (status === 304) return { status, headers: cacheHeaders(archive), archive };
  if (status === 412) {
    const detail = headers['if-match']
      ? 'the archive does not have the ETag in If-Match'
      : 'the archive is newer than the date in If-Unmodified-Since';
    return { status, headers: {}, archive, problem: new Problem('precondition_failed', detail) };
  }

  const ranges = method === 'GET' ? await chooseRanges(archive, headers, caller) : undefined;
  if (ranges && size !== undefined) return deliverRanges(archive, ranges, size);
  const body = method === 'HEAD' ? undefined : { parts: [{}], length: size };
  return { status: 200, headers: archiveHeaders(archive, size), archive, body };
}

/** Undefined where the whole archive is to be sent. */
async function chooseRanges(
  archive: Archive,
  headers: IncomingHttpHeaders,
  caller: Caller,
): Promise<ByteRange[] | undefined> {
  const { size, acceptsRanges } = archive;
  const { range, 'if-range': ifRange } = headers;
  if (range === undefined || !acceptsRanges || size === undefined) return undefined;
  const isStale = ifRange !== undefined && !isSameVersion(String(ifRange), archive);
  const ranges = isStale ? undefined : parseRanges(range, size);
  for (const { start } of ranges ?? []) {
    if ((await archive.canResumeAt?.(start, caller)) === false) return undefined;
  }
  return ranges;
}

function deliverRanges(archive: Archive, ranges: ByteRange[], size: number): Delivery {
  const [range, another] = ranges;
  if (!range) {
    const detail = `the range is outside the archive's ${size} bytes`;
    const problem = new Problem('range_not_satisfiable', detail);
    return { status: 416, headers: { 'Content-Range': `bytes */${size}` }, archive, problem };
  }
  if (another) {
    const { contentType, body } = toMultipart(ranges, size, archive.mediaType);
    const headers = { ...archiveHeaders(archive, body.length), 'Content-Type': contentType };
    return { status: 206, headers, archive, body };
  }
  const length = range.end - range.start;
  const headers = archiveHeaders(archive, length);
  headers['Content-Range'] = contentRange(range, size);
  return { status: 206, headers, archive, body: { parts: [{ range }], length } };
}

function archiveHeaders(archive: Archive, length: number | undefined): OutgoingHttpHeaders {
  const headers = cacheHeaders(archive);
  headers['Content-Type'] = archive.mediaType;
  headers['Content-Disposition'] = contentDisposition(archive.filename);
  headers['Accept-Ranges'] = archive.acceptsRanges ? 'bytes' : 'none';
  headers['X-Accel-Buffering'] = 'no';
  headers['X-Content-Type-Options'] = 'nosniff';
  if (length !== undefined) headers['Content-Length'] = length;
  return headers;
}

function cacheHeaders({ etag, lastModified }: Archive): OutgoingHttpHeaders {
  const headers: OutgoingHttpHeaders = { 'Cache-Control': 'private, no-transform' };
  if (etag) headers.ETag = etag;
  if (lastModified) {
    headers['Last-Modified'] = lastModified.toUTCString();
    // From that date a browser would guess how long it may reuse the archive without asking.
    headers.Expires = 'Thu, 01 Jan 1970 00:00:00 GMT';
  }
  return headers;
}
