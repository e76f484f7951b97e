import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { pipeline, type Readable, type Transform } from 'node:stream';
import zlib from 'node:zlib';
import type { Caller } from '../../src/capacity/admission.js';
import { invalidList } from '../../src/gateway/lists/list.js';
import { type ListKind, listKindOf, textOf } from '../../src/gateway/markers.js';
import { withoutHeaders } from './headers.js';
import { forward, upstreamFault } from './upstream.js';

// How a whole list is got from an application that takes it for an ordinary reply.

/** What a chunk takes of the heap, however short it is. */
const CHUNK_OVERHEAD = 256;

const DECODERS = new Map<string, () => Transform>([
  ['gzip', zlib.createUnzip],
  ['x-gzip', zlib.createUnzip],
  ['deflate', zlib.createUnzip],
  ['br', zlib.createBrotliDecompress],
]);

/** The application's reply, and the kind of list that its body is, if it is one. */
export interface Answer {
  message: IncomingMessage;
  kind?: ListKind;
}

/**
 * Asks the application as the client did. Nobody knows beforehand whether the reply is a list, so
 * where a GET or HEAD may have got less than a whole list, it is asked again without its range,
 * conditions and codings. No other request can be sent twice, so those never carry a range.
 */
export async function askApplication(
  upstream: URL,
  request: IncomingMessage,
  headers: IncomingHttpHeaders,
  signal: AbortSignal,
): Promise<Answer> {
  const { method, url } = request;
  const isRepeatable = method === 'GET' || method === 'HEAD';
  const sent = isRepeatable
    ? headers
    : withReadableCodings(withoutHeaders(headers, /^(?:if-)?range$/));
  const first = toAnswer(
    await forward(upstream, { method, url, headers: sent, body: request }, signal),
  );
  if (!isRepeatable || !mayHideList(request, first)) return first;

  const plain = withoutHeaders(headers, /^(?:range|if-.*|content-length|transfer-encoding)$/);
  const again = { method: 'GET', url, headers: { ...plain, 'accept-encoding': 'identity' } };
  const second = toAnswer(await forward(upstream, again, signal));
  // For an ordinary file, the application's own 304, 412 or 416 stands.
  const [kept, dropped] = first.kind || second.kind ? [second, first] : [first, second];
  dropped.message.destroy();
  return kept;
}

/** The whole list in an application's reply, decoded. The caller's lease pays for it. */
export async function readList(
  { message, kind }: Answer,
  limit: number,
  { signal, lease }: Caller,
): Promise<Buffer> {
  const { 'content-encoding': coding = 'identity', ...headers } = message.headers;
  if (isPartial(message)) throw invalidList('only a range of it was sent');
  if (!isReadable(coding)) throw invalidList('its Content-Encoding is not gzip, deflate or br');
  const decoder = DECODERS.get(coding.toLowerCase())?.();
  const body: Readable = decoder ? pipeline(message, decoder, () => {}) : message;
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of body as AsyncIterable<Buffer>) {
      length += chunk.length;
      if (length > limit) {
        throw invalidList(
          `it is larger than the ${limit} bytes that ZIPSPOUT_MAX_MANIFEST_SIZE allows`,
        );
      }
      // The chunk, its place in the whole, and its text.
      await lease?.reserve(chunk.length * 3 + CHUNK_OVERHEAD, signal);
      chunks.push(chunk);
    }
  } catch (error) {
    throw signal.aborted ? signal.reason : upstreamFault(error);
  }
  const list = Buffer.concat(chunks);
  // JSON and compressed data show where they end. Of bare lines, only a last line break can.
  const showsItsEnd = kind !== 'mod_zip' || decoder || /[\r\n]/.test(list.subarray(-1).toString());
  if (showsItsEnd || headers['content-length'] || headers['transfer-encoding']) return list;
  throw invalidList('it may be cut short; end it with a line break, or send a Content-Length');
}

/** Esri/zipstream takes a list with any status, and mod_zip only one that reports success. */
function toAnswer(message: IncomingMessage): Answer {
  const { statusCode = 0, headers } = message;
  const kind = listKindOf(headers);
  const isList = kind === 'esri' ? statusCode !== 304 : statusCode < 300;
  return { message, kind: isList ? kind : undefined };
}

/**
 * The application holds a range or a condition against its list, but the client means the archive,
 * which is longer and also changes with the files. Such a reply need not have a marker.
 */
function mayHideList({ method, headers }: IncomingMessage, { message, kind }: Answer): boolean {
  const { statusCode: status } = message;
  if (status === 304) return Boolean(headers['if-none-match'] ?? headers['if-modified-since']);
  if (status === 412) return headers['if-match'] !== undefined;
  if (status === 416) return headers.range !== undefined;
  if (!kind) return false;
  return (
    method === 'HEAD' || isPartial(message) || !isReadable(message.headers['content-encoding'])
  );
}

function isPartial({ statusCode, headers }: IncomingMessage): boolean {
  const isMultipart = /^multipart\/byteranges/i.test(headers['content-type'] ?? '');
  const range = headers['content-range'];
  const [, last, size] = /^bytes 0-(\d+)\/(\d+)$/.exec(range ?? '') ?? [];
  const isSliced = range !== undefined && Number(last) + 1 !== Number(size);
  // Some servers answer a range with 200 and only that part.
  return isSliced || (statusCode === 206 && isMultipart);
}

function isReadable(coding = 'identity'): boolean {
  const name = coding.trim().toLowerCase();
  return name === 'identity' || DECODERS.has(name);
}

function withReadableCodings(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  const offers = textOf(headers['accept-encoding'])?.split(',');
  if (!offers) return headers;
  const readable = offers.filter((offer) => isReadable(offer.split(';')[0]));
  return { ...headers, 'accept-encoding': readable.join(',').trim() || 'identity' };
}
