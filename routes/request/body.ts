import { on } from 'node:events';
import type { Readable } from 'node:stream';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { Problem } from '../../src/base/problem.js';
import type { Caller } from '../../src/capacity/admission.js';
import type { ApiSettings } from '../../src/settings/settings.js';
import { BodyDeadline } from './body-deadline.js';

const FIRST_CAPACITY = 65_536;
/** At the least, a manifest is held as its bytes, as text, and as the strings in that text. */
const MIN_COPIES = 3;
const MEDIA_TYPE = /^[\w.+-]+\/[\w.+-]+\s*(?:;|$)/;

/** Where a host's hook has put a stream of its own in the place of the request, as to unzip it. */
const payloads = new WeakMap<FastifyRequest, Readable>();

/** Fastify is to leave bodies alone: a route reads its own once admitted, whatever its type. */
export function leaveBodiesUnread(app: FastifyInstance): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (request, payload, done) => {
    if (payload !== request.raw) payloads.set(request, payload);
    done(null);
  });
  app.addHook('preParsing', (request, _reply, payload, done) => {
    const type = request.headers['content-type'];
    // Fastify would refuse it before any parser is asked.
    if (type !== undefined && !MEDIA_TYPE.test(type)) {
      request.headers = { 'content-type': 'application/octet-stream' };
    }
    done(null, payload);
  });
}

/**
 * The body of the request that `reply` answers. The caller's lease pays for it as it arrives, so
 * a stated length alone takes nothing. A refusal leaves the connection open for the reply.
 */
export async function readBody(
  reply: FastifyReply,
  { maxManifestSize: limit, clientTimeout }: ApiSettings,
  { signal, lease }: Caller,
): Promise<Buffer> {
  const payload = payloads.get(reply.request) ?? reply.request.raw;
  const stated = payload === reply.request.raw ? checkHeaders(reply.request, limit) : undefined;
  if (payload.readableDidRead) throw new Error('a hook of the application has read the body');
  if (payload.readableEnded) return Buffer.alloc(0);
  lease?.checkFits((stated ?? 0) * MIN_COPIES);
  inviteBody(reply);

  // One growing buffer: a list of chunks would cost far more than its bytes if they came singly.
  let body = Buffer.alloc(0);
  let length = 0;
  const deadline = new BodyDeadline(clientTimeout, signal);
  try {
    for await (const [chunk] of on(payload, 'data', { signal: deadline.signal, close: ['end'] })) {
      const needed = length + chunk.length;
      if (needed > limit) throw tooLarge(limit);
      if (needed > body.length) {
        const capacity = Math.min(Math.max(needed * 4, FIRST_CAPACITY), stated ?? limit);
        payload.pause();
        await deadline.excuse(lease?.reserve(capacity - body.length, signal));
        payload.resume();
        const larger = Buffer.allocUnsafe(capacity);
        body.copy(larger, 0, 0, length);
        body = larger;
      }
      length += chunk.copy(body, length);
      deadline.received(chunk.length);
    }
  } catch (error) {
    throw deadline.signal.aborted ? deadline.signal.reason : error;
  } finally {
    deadline.stop();
  }
  return body.subarray(0, length);
}

/** Gives the body's length, if that is stated. */
function checkHeaders({ headers }: FastifyRequest, limit: number): number | undefined {
  const { 'content-length': stated, 'content-encoding': encoding = 'identity' } = headers;
  if (Number(stated) > limit) throw tooLarge(limit);
  if (/gzip|deflate|br|zstd|compress/i.test(encoding)) {
    throw new Problem('invalid_request', 'send the manifest without a Content-Encoding');
  }
  return stated === undefined ? undefined : Number(stated);
}

/** Node has already sent `100 Continue`, unless its server was told to leave that to the routes. */
function inviteBody({ raw: response, request, server: { server } }: FastifyReply): void {
  if (!request.headers.expect || request.raw.httpVersion !== '1.1') return;
  if (server.listenerCount('checkContinue') > 0) response.writeContinue();
}

function tooLarge(limit: number): Problem {
  const detail = `the body is larger than the ${limit} bytes that ZIPSPOUT_MAX_MANIFEST_SIZE allows`;
  return new Problem('manifest_too_large', detail);
}
