import { crc32 } from '../../../../lib/codec/crc32.js';
import type { Scratch } from '../../../../lib/memory/scratch.js';
import { Problem } from '../../../base/problem.js';
import type { Pin } from '../../source.js';
import { changedFault, cutFault, DamagedBody } from '../origin-errors.js';
import type { Eviction } from '../pool/origin-limit.js';
import type { GetRequest, GetResponse, Transport } from '../transport.js';
import type { FetchContext } from './attempt.js';
import { Connection, type ConnectionContext, HELD_BYTES } from './connection.js';
import { openMirrored } from './mirrors.js';
import { type FetchPolicy, Retries } from './retries.js';

/** What a connection that nobody reads holds of its body, in the socket and in the HTTP client. */
const UNREAD_BYTES = 256 * 1024;
const CONNECTION_BYTES = 32 * 1024;
/** A connection is given up only if its URL will outlast the longest pause of a client. */
const REOPEN_MARGIN_MS = 10 * 60_000;
/** When others wait for a connection: how long one may lie unread, and how long a turn is. */
const UNREAD_MS = 200;
const TURN_MS = 3000;
/** So much of a broken body without a length is fetched again, to see that it was in its place. */
const OVERLAP_BYTES = 1024;

export interface TransferRequest extends Pin, FetchContext {
  range?: { start: number; end: number } | undefined;
  /** Of the whole file. With `size`, it lets a mirror with another version stand in. */
  crc32?: number | undefined;
  /** Counts the memory that the connection may hold. */
  scratch: Scratch;
}

/** A run of bytes from one version of a file, over one connection at a time. */
export class Transfer {
  /** Where in the file the consumer's next byte is. */
  position: number;
  /** Whether an origin has answered a range with the whole file. */
  ignoresRanges = false;
  readonly #transport: Transport;
  readonly #policy: FetchPolicy;
  readonly #request: TransferRequest;
  readonly #context: ConnectionContext;
  readonly #retries: Retries;
  readonly #start: number;
  #rangeEnd: number | undefined;
  /** What was pinned, or else what the first response said. It binds all later ones. */
  #size: number | undefined;
  #version: string | undefined;
  #hasAnswered = false;
  /** The last bytes delivered, which the next reply must repeat. Without a version, that is all. */
  #overlap = { length: 0, crc32: 0 };
  /** The longest range to ask for, where each is held until its end. A break loses that much. */
  #piece = Infinity;
  #connection: Connection | undefined;
  #connectedAt = 0;
  #idleTimer: NodeJS.Timeout | undefined;
  /** When the consumer was last served, unless it is waiting. */
  #idleSince: number | undefined;
  #mustMakeWay = false;
  #held = 0;

  constructor(transport: Transport, policy: FetchPolicy, request: TransferRequest) {
    const { signal, traceparent, isAhead, range } = request;
    this.#transport = transport;
    this.#policy = policy;
    this.#request = request;
    this.#retries = new Retries(transport.label, policy, signal);
    this.#context = {
      signal,
      traceparent,
      isAhead,
      download: request.scratch,
      evict: (kind) => this.#evict(kind),
      retries: this.#retries,
      onHold: (bytes, isRange) => {
        this.#hold(Math.max(this.#held, CONNECTION_BYTES + bytes));
        // Should it break, a shorter one is tried. If not, the next is longer.
        if (isRange) this.#piece = Math.max(Math.ceil(bytes / 4), 4 * OVERLAP_BYTES);
      },
    };
    this.#start = range?.start ?? 0;
    this.#rangeEnd = range?.end;
    this.position = this.#start;
    this.#size = request.size;
    this.#version = request.version;
  }

  get end(): number | undefined {
    return this.#rangeEnd ?? this.#size;
  }

  get isConnected(): boolean {
    return this.#connection !== undefined && !this.#connection.isDropped;
  }

  /** Whether the origin's limit would allow another connection beside this one. */
  get hasSpareConnections(): boolean | undefined {
    return this.isConnected ? this.#connection?.attempt.limit?.hasRoom : undefined;
  }

  /** Resolves when the origin has answered with success. */
  async open(): Promise<GetResponse> {
    const request = { range: this.#request.range, version: this.#version };
    const { head } = await this.#retries.run(() => this.#connect(request));
    this.#rest();
    return head;
  }

  /** Leaves all from `end` on to somebody else. */
  endAt(end: number): void {
    this.#rangeEnd = end;
  }

  /** The next chunk, which is the caller's to keep, or undefined at the end. Calls must not overlap. */
  async next(): Promise<Uint8Array | undefined> {
    this.#idleSince = undefined;
    for (;;) {
      this.#request.signal.throwIfAborted();
      try {
        const chunk = await this.#read(this.#connection ?? (await this.#reconnect()));
        if (chunk) this.#rest();
        else this.close();
        return chunk;
      } catch (error) {
        this.close();
        if (error instanceof DamagedBody && this.position > this.#start) {
          throw new Problem(this.#isPinned ? 'crc_mismatch' : error.code, error.message);
        }
        await this.#retries.recoverFrom(error);
      }
    }
  }

  close(): void {
    clearTimeout(this.#idleTimer);
    this.#idleTimer = undefined;
    this.#connection?.close();
    this.#connection = undefined;
    this.#hold(0);
  }

  get #isPinned(): boolean {
    return this.#request.version !== undefined;
  }

  /** The next bytes that the consumer lacks, passing over those before them. */
  async #read(connection: Connection): Promise<Uint8Array | undefined> {
    let repeated = 0;
    while (!this.#hasRangeOf(connection)) {
      const offset = connection.position;
      const chunk = await connection.read();
      if (!chunk) return this.#afterBody(connection);
      if (connection.position > (this.#size ?? Infinity)) throw this.#sizeFault('more');
      const part = (from: number, to = Infinity): Uint8Array =>
        chunk.subarray(Math.max(from - offset, 0), Math.max(to - offset, 0));
      if (offset < this.position && this.#overlap.length > 0) {
        repeated = crc32(part(this.position - this.#overlap.length, this.position), repeated);
        const caughtUp = connection.position >= this.position;
        if (caughtUp && repeated !== this.#overlap.crc32) throw this.#changedFault();
      }
      const fresh = part(this.position, this.end);
      if (fresh.length > 0) return this.#deliver(fresh, connection.head);
    }
    return undefined;
  }

  /** Whether the range is complete while the body goes on. One without a length is read to its end. */
  #hasRangeOf({ head: { end }, position }: Connection): boolean {
    if (this.position !== this.#rangeEnd || position < this.position) return false;
    return end === undefined ? this.#size === undefined : end !== this.position;
  }

  #deliver(chunk: Uint8Array, { end }: GetResponse): Uint8Array {
    const overlap = this.#overlap;
    if (this.#version === undefined) {
      overlap.length += chunk.length;
      overlap.crc32 = crc32(chunk, overlap.crc32);
    } else {
      overlap.length = end === undefined ? Math.min(chunk.length, OVERLAP_BYTES) : 0;
      if (overlap.length > 0) overlap.crc32 = crc32(chunk.subarray(-overlap.length));
    }
    this.position += chunk.length;
    this.#retries.reset();
    return chunk;
  }

  /** A body has no more to give: the transfer is complete, or goes on, or the file is too short. */
  async #afterBody({ head, position, isDropped }: Connection): Promise<Uint8Array | undefined> {
    const hasEnd = head.end !== undefined;
    if (hasEnd ? position === this.end : position === this.#size && !isDropped) return undefined;
    // The end of a connection may be a break, which a range shows where the size is not known.
    const mayBeCut = !hasEnd && head.body.framing === 'close' && this.#version !== undefined;
    const isCut = mayBeCut && this.#size !== undefined;
    if (
      !isDropped &&
      (isCut || (hasEnd && this.#overlap.length > 0 && position <= this.position && this.#version))
    ) {
      throw cutFault(this.#transport.label);
    }
    // Besides a drop, an origin that caps the length of its ranges leaves more to ask for.
    if (isDropped || hasEnd || (mayBeCut && this.#canReopen())) {
      this.close();
      return this.#read(await this.#reconnect());
    }
    if (position < this.position && this.position > this.#start) throw this.#changedFault();
    if (this.end !== undefined) throw this.#sizeFault(position);
    return undefined;
  }

  #reconnect(): Promise<Connection> {
    const version = this.#version;
    if (version === undefined) return this.#connect({});
    const start = this.position - this.#overlap.length;
    return this.#connect({ range: { start, end: this.#rangeEnd }, version });
  }

  async #connect({ range, version }: GetRequest): Promise<Connection> {
    const most = (range?.start ?? 0) + this.#piece;
    const isTooLong = range && most < (range.end ?? Infinity);
    const request = { range: isTooLong ? { ...range, end: most } : range, version };
    this.#hold(CONNECTION_BYTES + Math.min((this.end ?? Infinity) - this.position, UNREAD_BYTES));
    try {
      this.#connection = await this.#openVersion(request);
      const { head } = this.#connection;
      this.#checkSize(head.size);
      if (!this.#hasAnswered) this.#version ??= head.version;
      if (request.range && !head.ranges) this.ignoresRanges = true;
      if (this.#piece < HELD_BYTES) this.#piece = Math.min(8 * this.#piece, HELD_BYTES);
      this.#size ??= head.size;
      this.#hasAnswered = true;
      this.#connectedAt = performance.now();
      this.#mustMakeWay = false;
      return this.#connection;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** A response with the bytes of our version, if we have one. */
  async #openVersion(request: GetRequest): Promise<Connection> {
    const [version, size, { crc32 }] = [this.#version, this.#size, this.#request];
    const open = (get: GetRequest): Promise<Connection> =>
      Connection.open(
        this.#transport,
        { range: get.range, version: get.version, size },
        this.#policy,
        this.#context,
      );
    if (version !== undefined && size !== undefined && crc32 !== undefined) {
      return openMirrored(this.#transport, { version, size, crc32 }, request.range, open);
    }
    const connection = await open(request);
    if (version === undefined || connection.head.version === version) return connection;
    connection.close();
    throw changedFault(this.#transport.label);
  }

  #checkSize(size: number | undefined): void {
    if (size === undefined) return;
    if (size === (this.#size ?? size) && size >= (this.end ?? this.position)) return;
    const isChange = this.#hasAnswered || this.#isPinned;
    throw isChange ? changedFault(this.#transport.label) : this.#sizeFault(size);
  }

  /** Wrong bytes that left under a pinned version get the code that keeps a resume from them. */
  #changedFault(): Problem {
    const { label } = this.#transport;
    if (!this.#isPinned || this.position === this.#start) return changedFault(label);
    return new Problem('size_mismatch', `${label} sent another file than its validator stands for`);
  }

  #sizeFault(found: number | 'more'): Problem {
    const { label } = this.#transport;
    if (this.#isPinned) return this.#changedFault();
    const expected = this.#size ?? `at least ${this.end}`;
    const detail = `${expected} bytes were expected, but the file at ${label} has ${found}`;
    return new Problem('size_mismatch', detail);
  }

  /** From now until the consumer asks again, a connection that can be reopened may be closed. */
  #rest(): void {
    this.#idleSince = performance.now();
    const head = this.#connection?.head;
    if (this.#mustMakeWay || head?.body.isComplete) this.#drop();
    else if (this.#version !== undefined && head?.ranges) this.#startIdleTimer();
  }

  #startIdleTimer(): void {
    this.#idleTimer =
      this.#idleTimer?.refresh() ?? setTimeout(() => this.#onIdle(), this.#policy.idleMs).unref();
  }

  #onIdle(): void {
    if (this.#idleSince !== undefined && this.#canReopen()) this.#drop();
  }

  #evict(kind: Eviction): boolean {
    const now = performance.now();
    if (kind === 'long') {
      this.#mustMakeWay ||= now - this.#connectedAt > TURN_MS && this.#canReopen();
      return this.#mustMakeWay;
    }
    if (now - (this.#idleSince ?? now) < UNREAD_MS) return false;
    if (!(kind === 'idle' ? this.#canReopen() : this.#context.isAhead?.())) return false;
    if (kind === 'ahead' && this.#transport.expiresAt() <= Date.now()) return false;
    this.#drop();
    return true;
  }

  #canReopen(): boolean {
    if (this.#version === undefined || !this.#connection?.head.ranges) return false;
    return this.#transport.expiresAt() > Date.now() + REOPEN_MARGIN_MS;
  }

  #drop(): void {
    this.#hold(this.#connection?.drop() ?? 0);
  }

  #hold(bytes: number): void {
    this.#request.scratch.count(bytes - this.#held);
    this.#held = bytes;
  }
}
