import type { IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import type { FastifyRequest } from 'fastify';
import type { Archive } from '../../src/archive/archive.js';
import type { Caller } from '../../src/capacity/admission.js';
import { isMarker, type ListKind } from '../../src/gateway/markers.js';
import type { GatewayRecords } from '../../src/gateway/records.js';
import { bindValidator } from '../../src/gateway/validators.js';
import { type Delivery, decideDelivery } from '../../src/response/delivery.js';
import { replyHeaders } from './headers.js';

/** These describe the list's own bytes, or are decided here. */
const DESCRIBES_THE_LIST =
  /^(?:content-(?:length|type|encoding|range|md5|digest)|(?:repr-)?digest|accept-ranges|cache-control|etag|last-modified)$/;

/** mod_zip's `max-age=0`, and no shared cache may keep or change what one user was allowed. */
const CACHE_CONTROL = 'private, no-transform, max-age=0';

interface ApplicationValidators {
  etag?: string;
  lastModified?: string;
  /** Those that were sent with this very archive before, so that a client may resume with them. */
  known: string[];
}

/** The answer for a list's archive, with the application's headers as its kind of list has them. */
export async function deliverList(
  request: FastifyRequest,
  archive: Archive,
  { kind, message }: { kind: ListKind; message: IncomingMessage },
  { records, caller }: { records: GatewayRecords; caller: Caller },
): Promise<Delivery> {
  if (kind === 'esri') return decideDelivery(archive, request, caller);

  const usable = await usableValidators(request, archive, message.headers, records);
  // Browsers do not resume by a weak ETag, and frameworks make one for every reply unasked.
  const etag = usable.etag?.startsWith('W/') ? undefined : usable.etag;
  const headers = translateConditions(request.headers, usable.known, archive);
  const delivery = await decideDelivery(archive, { method: request.method, headers }, caller);
  if (delivery.problem) return delivery;

  const theirs = replyHeaders(message, (name) => isMarker(name) || DESCRIBES_THE_LIST.test(name));
  const given = new Set(Object.keys(theirs).map((name) => name.toLowerCase()));
  // mod_zip makes up no filename, so the browser takes the URL's.
  if (kind === 'mod_zip') given.add('content-disposition');
  const ours = Object.entries(delivery.headers).filter(([name]) => !given.has(name.toLowerCase()));
  const merged: OutgoingHttpHeaders = { ...theirs, ...Object.fromEntries(ours) };
  merged['Cache-Control'] = CACHE_CONTROL;
  if (etag) merged.ETag = etag;
  if (usable.lastModified) merged['Last-Modified'] = usable.lastModified;
  return { ...delivery, headers: merged };
}

/** Puts the archive's ETag into the conditions that name a `known` validator of the application. */
function translateConditions(
  given: IncomingHttpHeaders,
  known: string[],
  { etag }: Archive,
): IncomingHttpHeaders {
  const headers = { ...given };
  const isKnown = (text: unknown): boolean => known.includes(String(text).trim());
  if (isKnown(given['if-range'])) headers['if-range'] = etag;
  for (const name of ['if-match', 'if-none-match'] as const) {
    if (given[name]?.split(',').some(isKnown)) headers[name] = etag;
  }
  if (isKnown(given['if-modified-since'])) headers['if-none-match'] ??= etag;
  // The archive has no date of its own by which to judge any other.
  const since = given['if-unmodified-since'];
  if (since !== undefined && !given['if-match'] && !isKnown(since)) delete headers.range;
  return headers;
}

/** Those of the application's validators that stand for this archive's bytes and for no others. */
async function usableValidators(
  { log, originalUrl: url }: FastifyRequest,
  { etag = '' }: Archive,
  headers: IncomingHttpHeaders,
  records: GatewayRecords,
): Promise<ApplicationValidators> {
  const known: string[] = [];
  const ifUsable = async (validator: string | undefined): Promise<string | undefined> => {
    if (!validator) return undefined;
    const standing = await bindValidator(records, { url, validator, etag });
    if (standing === 'known') known.push(validator);
    return standing === 'taken' ? undefined : validator;
  };
  try {
    const [tag, lastModified] = await Promise.all([
      ifUsable(headers.etag),
      ifUsable(headers['last-modified']),
    ]);
    return { etag: tag, lastModified, known };
  } catch (error) {
    log.warn({ err: error }, "the application's ETag and Last-Modified could not be checked");
    return { known: [] };
  }
}
