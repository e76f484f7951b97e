import type { IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { isMarker, textOf } from '../../src/gateway/markers.js';

// Which headers cross the gateway, in each direction.

const HOP_BY_HOP =
  /^(?:connection|keep-alive|proxy-connection|te|trailer|transfer-encoding|upgrade)$/;
const FORWARDED = /^(?:forwarded|x-forwarded-.*|x-real-ip)$/;

/** What the application is sent. Only a trusted proxy may say who the client is and how it came. */
export function requestHeaders(request: IncomingMessage, isTrusted: boolean): IncomingHttpHeaders {
  const { headers: given, socket } = request;
  const isDropped = (spelled: string): boolean => {
    // To CGI, WSGI and Rack, X_Real_IP is X-Real-IP. No proxy spells it so, but one may pass it on.
    const name = spelled.replaceAll('_', '-');
    if (FORWARDED.test(name)) return !isTrusted || name !== spelled;
    // A client cannot make an application that echoes its headers answer with a list.
    return isMarker(name) || name === 'expect';
  };
  const headers = endToEnd(given, isDropped);
  // Without its framing, the application would take a body for the next request.
  if (given['transfer-encoding']) headers['transfer-encoding'] = given['transfer-encoding'];
  else if (given['content-length']) headers['content-length'] = given['content-length'];
  headers['x-forwarded-for'] ??= [given['x-forwarded-for'] ?? [], socket.remoteAddress ?? []]
    .flat()
    .join(', ');
  headers['x-forwarded-proto'] ??= 'http';
  if (given.host) headers['x-forwarded-host'] ??= given.host;
  // By this, an application written for Esri/zipstream knows that it may answer with a list.
  headers['x-via-zip-stream'] ??= 'true';
  return headers;
}

/** The headers of an application's reply that go on to the client, spelled as they came. */
export function replyHeaders(
  answer: IncomingMessage,
  isDropped: (name: string) => boolean = () => false,
): OutgoingHttpHeaders {
  const kept = endToEnd(answer.headers, isDropped);
  const spellings = new Map<string, string>();
  for (const [index, name] of answer.rawHeaders.entries()) {
    if (index % 2 === 0) spellings.set(name.toLowerCase(), name);
  }
  // Node garbles a Content-Disposition with bytes beyond ASCII if it comes after the length.
  const names = Object.keys(kept).sort(
    (a, b) => Number(a === 'content-length') - Number(b === 'content-length'),
  );
  const fieldOf = (name: string): string | string[] | undefined =>
    name === 'content-length' ? kept[name] : answer.headersDistinct[name];
  return Object.fromEntries(names.map((name) => [spellings.get(name) ?? name, fieldOf(name)]));
}

export function withoutHeaders(headers: IncomingHttpHeaders, names: RegExp): IncomingHttpHeaders {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !names.test(name)));
}

function endToEnd(
  headers: IncomingHttpHeaders,
  isDropped: (name: string) => boolean,
): IncomingHttpHeaders {
  const named = (textOf(headers.connection) ?? '').toLowerCase().split(/\s*,\s*/);
  return Object.fromEntries(
    Object.entries(headers).filter(
      ([name]) => !HOP_BY_HOP.test(name) && !named.includes(name) && !isDropped(name),
    ),
  );
}
