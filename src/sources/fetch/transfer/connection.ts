import { Problem } from '../../../base/problem.js';
import { cutFault, Forbidden } from '../origin-errors.js';
import type { GetRequest, GetResponse, Transport } from '../transport.js';
import { Attempt, type FetchContext } from './attempt.js';
import type { FetchPolicy } from './retries.js';

/** The most that is held of a body without a length, to see its end before any of it is used. */
export const HELD_BYTES = 2 ** 20;

export interface ConnectionContext extends FetchContext {
  /** Hears that up to so many bytes of a body are about to be held. */
  onHold?: (bytes: number, isRange: boolean) => void;
}

/** A reply that agrees with itself and with its request, and how far its body has been read. */
export class Connection {
  readonly attempt: Attempt;
  readonly head: GetResponse;
  /** Where in the file the next chunk starts. */
  position: number;
  /** Whether it was we who cut the body short. */
  isDropped = false;

  private constructor(attempt: Attempt, head: GetResponse) {
    this.attempt = attempt;
    this.head = head;
    this.position = head.start;
  }

  /** Where the answer to a range cannot be trusted, this asks again: at last for the whole file. */
  static async open(
    transport: Transport,
    request: GetRequest,
    policy: FetchPolicy,
    context: ConnectionContext,
    forbiddenAmong?: number,
  ): Promise<Connection> {
    const attempt = new Attempt(transport.label, policy, context, forbiddenAmong);
    let verdict: boolean | GetRequest;
    try {
      const head = await attempt.send((exchange) => transport.get(request, exchange));
      if (head) attempt.receive(head.body);
      if (head && process.versions.bun) checkEndShows(transport.label, head);
      verdict = head !== undefined && agrees(head, request);
      if (head && verdict && typeof head.body.framing !== 'number') {
        verdict = await checkEnd(transport.label, head, request, attempt, context);
      }
      if (head && verdict === true) return new Connection(attempt, head);
    } catch (error) {
      attempt.close();
      // Some origins answer 403 to one connection too many. Asking alone tells which is meant.
      const crowd = error instanceof Forbidden ? error.connections : 0;
      if (crowd < 2 || forbiddenAmong || !context.download) throw error;
      return Connection.open(transport, request, policy, context, crowd);
    }
    attempt.close();
    if (typeof verdict === 'object') return Connection.open(transport, verdict, policy, context);
    const whole = await Connection.open(transport, { size: request.size }, policy, context);
    whole.head.ranges = false;
    return whole;
  }

  /** The next chunk, or undefined when there are no more. */
  async read(): Promise<Uint8Array | undefined> {
    const chunk = this.isDropped ? undefined : await this.attempt.read(this.head.body);
    this.position += chunk?.length ?? 0;
    return chunk;
  }

  /** Lets go of the origin. A body that has arrived in full is kept; returns the bytes that are. */
  drop(): number {
    const { body } = this.head;
    this.isDropped = !body.isComplete;
    this.close();
    if (this.isDropped) while (body.take());
    return body.length;
  }

  close(): void {
    this.attempt.close();
  }
}

/** Bun reports a connection that was reset as one that was closed. */
function checkEndShows(label: string, { end, body }: GetResponse): void {
  if (end !== undefined || body.framing !== 'close') return;
  const detail = `${label} sent neither a length nor chunks, so under Bun a broken file would look whole; run on Node`;
  throw new Problem('origin_failed', detail);
}

/**
 * Whether the length of the answer to a range fits the rest of its head. A 200 is taken for the whole
 * file only if it has the file's length, since some origins send the range alone under that status.
 */
function agrees({ start, end, ranges, body }: GetResponse, { range, size }: GetRequest): boolean {
  if (!range) return true;
  if (ranges) return typeof body.framing !== 'number' || start + body.framing === end;
  return size === undefined ? range.start === 0 : end === size;
}

/**
 * Without a length, only the end of a body shows that it is not what its head says, and by then a
 * client may have kept its bytes. So a range is held until its end, and one that is too long for that
 * is asked for in pieces. Of a whole file with a known version and size, the start is held.
 */
async function checkEnd(
  label: string,
  head: GetResponse,
  request: GetRequest,
  attempt: Attempt,
  { onHold }: ConnectionContext,
): Promise<boolean | GetRequest> {
  const { range, size } = request;
  const { body, start, end } = head;
  if (range && end !== undefined) {
    const pieceEnd = range.start + HELD_BYTES;
    if (end - start > HELD_BYTES) {
      return (
        (range.end ?? Infinity) > pieceEnd && { ...request, range: { ...range, end: pieceEnd } }
      );
    }
    onHold?.(end - start, true);
    await attempt.fill(body, end - start);
    return start + body.length === end;
  }
  if (size === undefined || head.version === undefined) return true;
  onHold?.(Math.min(size, HELD_BYTES), false);
  await attempt.fill(body, Math.min(size, HELD_BYTES));
  if (body.isComplete && body.framing === 'close' && body.length < size) throw cutFault(label);
  if (body.isComplete) head.end = body.length;
  if (body.isComplete || body.length > size) head.size = body.length;
  return true;
}

/** Asks once for the first byte, and not with HEAD, which a presigned URL refuses. */
export async function probe(
  transport: Transport,
  policy: FetchPolicy,
  context: FetchContext,
): Promise<GetResponse> {
  const request = { range: { start: 0, end: 1 } };
  const connection = await Connection.open(transport, request, policy, context);
  try {
    // Reading so short a body to its end keeps the connection for the next request.
    if ((connection.head.end ?? Infinity) <= 1) while (await connection.read());
    return connection.head;
  } finally {
    connection.close();
  }
}
