import type { OnReadOpts, Socket } from 'node:net';
import type { buildConnector } from 'undici';

/** Node's own size of a read, and one at which a fast origin takes a third less of our time. */
const USUAL = 64 * 1024;
const LARGE = 256 * 1024;
/** A socket that nobody reads holds two reads, so they are large only while sockets are few. */
const FEW_SOCKETS = 24;
/** The most plain bytes in one TLS record. */
const RECORD = 16 * 1024;

/** Every read is copied out before the next one starts, so all sockets share these. */
let buffers: { read: Buffer; joined: Buffer } | undefined;
let sockets = 0;
/** The socket whose records are in `joined`, and how far they fill it. */
let joining: Socket | undefined;
let joinedLength = 0;
let isFlushDue = false;

const readSize = (): number => (sockets <= FEW_SOCKETS ? LARGE : USUAL);

/**
 * A connector whose sockets hand on large chunks, since each chunk costs its way through the HTTP
 * client and the archive. A plain socket reads more at once. TLS gives one small record at a time,
 * so those that arrive together are joined.
 */
export function withLargeReads(
  build: typeof buildConnector,
  options: buildConnector.BuildOptions,
): buildConnector.connector {
  buffers ??= { read: Buffer.allocUnsafeSlow(LARGE), joined: Buffer.allocUnsafeSlow(LARGE) };
  const { read } = buffers;
  const usual = read.subarray(0, USUAL);
  /** The last TLS session, which makes the next handshake with the same host cheap. */
  let last: { host: string; session: Buffer } | undefined;

  return (target, callback): void => {
    const host = `${target.hostname}:${target.port}`;
    const take = target.protocol === 'https:' ? join : pass;
    // With `onread` a socket emits no data by itself, so each read is copied into its stream.
    const onread: OnReadOpts = {
      buffer: () => (sockets <= FEW_SOCKETS ? read : usual),
      // Bun fills a buffer of its own.
      callback: (length, filled) => take(socket, filled.subarray(0, length)),
    };
    const session = last?.host === host ? last.session : undefined;
    const connect = build({ ...options, onread, session, maxCachedSessions: 0 } as typeof options);
    const socket = connect(target, callback) as unknown as Socket;
    sockets++;
    socket.on('session', (next: Buffer) => {
      last = { host, session: next };
    });
    socket.once('close', () => sockets--);
    if (take === join) flushBeforeEnd(socket);
  };
}

function pass(socket: Socket, bytes: Uint8Array): boolean {
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  copy.set(bytes);
  return socket.push(copy);
}

function join(socket: Socket, record: Uint8Array): boolean {
  if (joining !== socket || joinedLength + record.length > LARGE) flush();
  joining = socket;
  buffers?.joined.set(record, joinedLength);
  joinedLength += record.length;
  if (joinedLength + RECORD > readSize()) return flush();
  if (!isFlushDue) setImmediate(flushWhenDue);
  isFlushDue = true;
  return socket.readableLength < socket.readableHighWaterMark;
}

function flushWhenDue(): void {
  isFlushDue = false;
  flush();
}

function flush(): boolean {
  const socket = joining;
  const bytes = buffers?.joined.subarray(0, joinedLength);
  joining = undefined;
  joinedLength = 0;
  return !socket || !bytes || socket.destroyed || pass(socket, bytes);
}

/** Node ends a socket's stream by pushing null, which must not overtake the last records. */
function flushBeforeEnd(socket: Socket): void {
  const push = socket.push.bind(socket);
  socket.push = (chunk: unknown): boolean => {
    if (chunk === null && joining === socket) flush();
    return push(chunk);
  };
}
