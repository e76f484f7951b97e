import type { ServerResponse } from 'node:http';
import type { Http2ServerResponse } from 'node:http2';
import type { Socket } from 'node:net';
import { errorCode } from '../../lib/errors.js';
import { Problem } from '../base/problem.js';

// The client behind a Node response: whether it is still there, and how to show it a failure.

export type NodeResponse = ServerResponse | Http2ServerResponse;

/** A socket or an HTTP/2 stream. A serverless adapter makes one up, with any of this missing. */
type Connection = Partial<Pick<Socket, 'timeout' | 'writable' | 'writableLength'>> & {
  setTimeout?(ms: number): unknown;
  prependListener?(event: string, listener: () => void): unknown;
  off?(event: string, listener: () => void): unknown;
};

/** HTTP/2 announces our own reset just as it does the client's. */
const failed = new WeakSet<NodeResponse>();

/** Why work is aborted when nobody is left to answer. */
export class ClientLeft extends Error {
  override readonly name: string = 'ClientLeft';

  constructor(message = 'the client closed the connection') {
    super(message);
  }
}

/**
 * Calls `onGone` when the client leaves, at once if it already has, and then makes sure that what
 * it has received does not look whole. Returns the function that stops watching.
 */
export function watchClient(
  response: NodeResponse,
  onGone: (reason: ClientLeft) => void,
): () => void {
  const leave = (): void => {
    if (failed.has(response)) return;
    onGone(new ClientLeft());
    failResponse(response);
  };
  // On HTTP/1, Node's own listener answers a half-close with a clean close, so ours goes first.
  const connection = connectionOf(response);
  const events = [isHttp2(response) ? 'aborted' : 'end', 'close'];
  for (const event of events) connection.prependListener?.(event, leave);
  if (isGone(response)) leave();
  return () => {
    for (const event of events) connection.off?.(event, leave);
  };
}

/**
 * As `watchClient`, and also for a client that has taken nothing for `seconds`. To stop watching
 * gives the connection back the timeout that its server had set.
 */
export function watchResponse(
  response: NodeResponse,
  seconds: number,
  abort: (reason: ClientLeft | Problem) => void,
): () => void {
  // The connection's own timer restarts with each read and write, and with progress inside a
  // write. It also fires while the client is waiting for us, which is not the client's fault.
  const onSilence = (): void => {
    if (isBlocked(response)) abort(clientStalled(seconds));
  };
  const connection = connectionOf(response);
  const ours = Math.ceil(seconds * 1000);
  const theirs = connection.timeout ?? 0;
  if (ours !== theirs) connection.setTimeout?.(ours);
  response.on('timeout', onSilence);
  const unwatchClient = watchClient(response, abort);
  return () => {
    unwatchClient();
    response.off('timeout', onSilence);
    // Once the response is over, Node has already set the timeout of an idle connection.
    if (ours !== theirs && connection.timeout === ours) connection.setTimeout?.(theirs);
  };
}

export function clientStalled(seconds: number): Problem {
  const detail = `the client took nothing for ${seconds} s (ZIPSPOUT_CLIENT_TIMEOUT)`;
  return new Problem('request_timeout', detail);
}

/** Whether bytes are waiting for the client to take them. */
export function isBlocked(response: NodeResponse): boolean {
  return Boolean(connectionOf(response).writableLength);
}

/** Ends a response so that the client sees a failure. Other HTTP/2 streams go on. */
export function failResponse(response: NodeResponse): void {
  failed.add(response);
  // With an error, the stream is reset with INTERNAL_ERROR. Without one, it would look whole.
  if (isHttp2(response)) response.stream.destroy(new Error('the response failed'));
  // A pipelined response has no socket until its turn, and a made-up one has none to reset.
  else if (typeof response.socket?.resetAndDestroy === 'function') resetConnection(response.socket);
  else destroyResponse(response);
}

function destroyResponse(response: ServerResponse): void {
  const error = new Error('the response failed');
  // A made-up socket that has no events tells nobody, and its adapter would wait for ever.
  const isMute = response.socket && typeof response.socket.emit !== 'function';
  response.destroy(error);
  if (isMute && response.listenerCount('error') > 0) response.emit('error', error);
}

/**
 * Ends a connection with a TCP reset. A plain close will not do: to a proxy that speaks HTTP/1.0,
 * that is how a whole response ends. A Unix socket has no reset, and is only closed.
 */
export function resetConnection(socket: Socket): void {
  // A TLS socket cannot be reset, but the TCP socket under it can.
  const transport = (socket as { _parent?: Socket | null })._parent ?? socket;
  try {
    // A socket that is being shut down cannot be reset, and would then never close.
    if (!socket.destroyed && !socket.writableEnded) transport.resetAndDestroy?.();
  } catch (error) {
    if (errorCode(error) !== 'ERR_INVALID_HANDLE_TYPE') throw error;
  }
  socket.destroy();
}

export function isHttp2(response: NodeResponse): response is Http2ServerResponse {
  return response.req.httpVersionMajor === 2 && 'stream' in response;
}

function isGone(response: NodeResponse): boolean {
  if (isHttp2(response)) return response.stream.destroyed || response.stream.closed;
  return connectionOf(response).writable === false;
}

function connectionOf(response: NodeResponse): Connection {
  return isHttp2(response) ? response.stream : (response.req.socket ?? {});
}
