import http, {
  type ClientRequest,
  type IncomingHttpHeaders,
  type IncomingMessage,
  type ServerResponse,
} from 'node:http';
import https from 'node:https';
import { isIP } from 'node:net';
import { finished } from 'node:stream/promises';
import { errorCode } from '../../lib/errors.js';
import { Problem } from '../../src/base/problem.js';
import { isMarker, listKindOf } from '../../src/gateway/markers.js';
import { failResponse } from '../../src/response/connection.js';
import { replyHeaders } from './headers.js';

// The reverse proxy: requests go to the application, and its replies back to the client.

/** Idle connections are few and brief, since an application may have a worker waiting on each. */
const KEPT = { keepAlive: true, timeout: 1000, maxFreeSockets: 32 };
const AGENTS = { http: new http.Agent(KEPT), https: new https.Agent(KEPT) };

/** A request for the application. */
export interface Forwarded {
  method?: string;
  url?: string;
  headers: IncomingHttpHeaders;
  body?: IncomingMessage;
}

/** Begins a request to the application at `upstream`. Unless it `mayReuse` one, its connection is new. */
export function openRequest(
  upstream: URL,
  { method, url = '', headers }: Forwarded,
  mayReuse = false,
): ClientRequest {
  const { protocol, port, pathname } = upstream;
  const hostname = upstream.hostname.replace(/^\[|\]$/g, '');
  const path = pathname.replace(/\/$/, '') + (url.startsWith('/') ? url : `/${url}`);
  // The client's Host goes on, and Node would otherwise check the certificate against that.
  const servername = isIP(hostname) ? '' : hostname;
  const [client, agent] = protocol === 'https:' ? [https, AGENTS.https] : [http, AGENTS.http];
  return client.request({
    hostname,
    port,
    servername,
    method,
    path,
    headers,
    agent: mayReuse && agent,
  });
}

/**
 * Resolves at the head of the application's reply. `signal` also ends a reply that has begun. Only a
 * request that can be sent again goes over a kept connection, which the application may be closing.
 */
export function forward(
  upstream: URL,
  request: Forwarded,
  signal: AbortSignal,
  mayReuse: boolean = isRepeatable(request),
): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const outgoing = openRequest(upstream, request, mayReuse);
    let answer: IncomingMessage | undefined;
    const fail = (error: Error): void => {
      reject(error);
      // Node would take a reset for the end of a body that has no length.
      if (!answer?.complete || signal.aborted) answer?.destroy(error);
      outgoing.destroy();
    };
    signal.addEventListener('abort', () => fail(signal.reason));
    outgoing.on('error', (error) => {
      if (outgoing.reusedSocket && !answer)
        forward(upstream, request, signal, false).then(resolve, reject);
      else fail(upstreamFault(error));
    });
    outgoing.on('response', (message) => {
      answer = message;
      if (/^(?:chunked)?$/i.test(message.headers['transfer-encoding'] ?? '')) resolve(message);
      else fail(new Problem('origin_failed', "the application's Transfer-Encoding is not chunked"));
    });
    // An application may answer before it has read an upload, which the client must still finish.
    outgoing.on('close', () => request.body?.unpipe(outgoing).resume());
    if (request.body && !isRepeatable(request)) request.body.pipe(outgoing);
    else outgoing.end();
  });
}

function isRepeatable({ method, headers }: Forwarded): boolean {
  const hasBody = 'content-length' in headers || 'transfer-encoding' in headers;
  return (method === 'GET' || method === 'HEAD') && !hasBody;
}

/** Streams a reply that is no list to the client. If it breaks off, the client sees a failure. */
export async function relay(
  answer: IncomingMessage,
  response: ServerResponse,
  signal: AbortSignal,
): Promise<void> {
  const { statusCode = 502, statusMessage } = answer;
  const fail = (): void => failResponse(response);
  signal.addEventListener('abort', fail);
  try {
    if (listKindOf(answer.headers)) {
      // A refusal or a 304 that is marked as a list. Its body may be one, which is not for clients.
      const isDropped = (name: string): boolean => isMarker(name) || name.startsWith('content-');
      response.writeHead(statusCode, statusMessage, replyHeaders(answer, isDropped)).end();
    } else {
      response.writeHead(statusCode, statusMessage, replyHeaders(answer));
      // A stream of events may be long in coming. This sends the head's bytes as they are.
      if (answer.readableLength === 0) response.write(Buffer.alloc(0));
      answer.pipe(response);
      await finished(answer, { signal });
    }
    if (!response.writableFinished) await finished(response, { signal });
  } catch (error) {
    fail();
    throw upstreamFault(error);
  } finally {
    signal.removeEventListener('abort', fail);
  }
}

/** The problem for a failed connection to the application. A problem is returned as it is. */
export function upstreamFault(cause: unknown): Problem {
  if (cause instanceof Problem) return cause;
  const detail = `the application did not answer in full (${errorCode(cause) ?? 'no reason given'})`;
  return new Problem('origin_failed', detail, { cause });
}
