import { setTimeout as sleep } from 'node:timers/promises';
import type { ArchiveRequest } from '../response/delivery.js';
import type { PullChannel } from '../response/pull-channel.js';
import { toLibraryError } from './errors.js';
import type { Sender } from './sender.js';

/** nginx's status for a request whose client has left. Nobody receives it, but a log may show it. */
const CLIENT_LEFT = 499;
/**
 * A server may try a body's first reads before it sends the head, to learn a short body's length.
 * Some take an error there for the end, and send the part as a whole, so an error is never prompt.
 */
const ERROR_DELAY_MS = 50;
const NOT_UNDER_BUN =
  'toResponse does not run under Bun, whose server can end a failed download as if it were whole; use send with node:http, or run on Node';

/** Answers a web request. It resolves at the first byte, and rejects with a fault before that. */
export async function toWebResponse(
  sender: Sender,
  request: Request | ArchiveRequest,
): Promise<Response> {
  if (process.versions.bun) throw toLibraryError(new Error(NOT_UNDER_BUN));
  const { status, headers, body } = await sender.decide(toArchiveRequest(request));
  const init = {
    status,
    headers: Object.entries(headers).map(([name, value]) => [name, `${value}`]),
  };
  if (!body) return new Response(null, init);

  return new Promise((resolve, reject) => {
    let hasHead = false;
    const { channel, watch, leave } = sender.pull(() => {
      hasHead = true;
      resolve(new Response(toWebStream(channel, leave), init));
    });
    const signal = isWebRequest(request) ? request.signal : undefined;
    if (signal?.aborted) leave();
    signal?.addEventListener('abort', leave);
    sender.run(body, channel, watch).then((result) => {
      signal?.removeEventListener('abort', leave);
      if (result.outcome !== 'failed') resolve(new Response(null, { status: CLIENT_LEFT }));
      else if (hasHead) sender.outlet.onError(result.error);
      else reject(result.error);
    });
  });
}

function toWebStream(channel: PullChannel, cancel: () => void): ReadableStream<Uint8Array> {
  async function pull(stream: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    const chunk = await channel.read().catch(async (error: unknown) => {
      await sleep(ERROR_DELAY_MS);
      throw toLibraryError(error);
    });
    if (chunk) stream.enqueue(chunk);
    else stream.close();
  }
  return new ReadableStream({ pull, cancel }, { highWaterMark: 0 });
}

function toArchiveRequest(request: Request | ArchiveRequest): ArchiveRequest {
  if (!isWebRequest(request)) return request;
  return { method: request.method, headers: Object.fromEntries(request.headers) };
}

/** Frameworks have classes of their own for it. */
function isWebRequest(request: Request | ArchiveRequest): request is Request {
  return typeof request.headers.get === 'function';
}
