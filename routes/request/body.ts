import { on } from 'node:events';
import type { ServerResponse } from 'node:http';
import { Problem } from '../../src/problem.js';

const FIRST_CAPACITY = 65_536;

/** The body of the request that `response` answers. A refusal leaves the connection open for it. */
export async function readBody(
  response: ServerResponse,
  limit: number,
  signal: AbortSignal,
): Promise<Buffer> {
  const { req: request } = response;
  const { 'content-length': stated, 'content-encoding': encoding = 'identity' } = request.headers;
  if (Number(stated) > limit) throw tooLarge(limit);
  if (/gzip|deflate|br|zstd|compress/i.test(encoding)) {
    throw new Problem('invalid_request', 'send the manifest without a Content-Encoding');
  }
  if (request.headers.expect && request.httpVersion === '1.1') response.writeContinue();

  // One growing buffer: a list of chunks would cost far more than its bytes if they came singly.
  let body = Buffer.allocUnsafe(Math.min(Number(stated ?? Infinity), FIRST_CAPACITY));
  let length = 0;
  for await (const [chunk] of on(request, 'data', { signal, close: ['end'] })) {
    const needed = length + chunk.length;
    if (needed > limit) throw tooLarge(limit);
    if (needed > body.length) {
      const larger = Buffer.allocUnsafe(Math.min(needed * 4, Number(stated ?? limit)));
      body.copy(larger, 0, 0, length);
      body = larger;
    }
    length += chunk.copy(body, length);
  }
  return body.subarray(0, length);
}

function tooLarge(limit: number): Problem {
  const detail = `the body is larger than the ${limit} bytes that ZIPSPOUT_MAX_MANIFEST_SIZE allows`;
  return new Problem('manifest_too_large', detail);
}
