import { setMaxListeners } from 'node:events';
import { performance } from 'node:perf_hooks';
import { RANGES } from '../../../../lib/memory/policy.js';
import type { OpenSource } from '../../source.js';
import { Attempt } from '../transfer/attempt.js';
import { probe } from '../transfer/connection.js';
import type { FetchPolicy } from '../transfer/retries.js';
import { Transfer, type TransferRequest } from '../transfer/transfer.js';
import type { GetResponse, Transport } from '../transport.js';
import { Part } from './part.js';
import { FetchWindow, type Load, type WindowFile } from './window.js';

/** Less than this is not worth a second request. */
const MIN_SPLIT = 1.5 * RANGES.size;
/** This long before a signed URL expires, all that is left of the file is asked for. */
const LAST_CALL_MS = 30_000;
const MAX_TIMER_MS = 2 ** 31 - 1;

export interface FileRequest extends TransferRequest {
  /** Hears of the bytes that the consumer is given. */
  onBytes?: (bytes: number) => void;
}

/**
 * The bytes of one request for a remote file, as a row of parts. There is one part, unless the
 * download's window is wide and the origin serves ranges of a version. All parts are bound to it.
 */
export class RemoteFile implements WindowFile {
  readonly #transport: Transport;
  readonly #policy: FetchPolicy;
  readonly #request: FileRequest;
  readonly #window: FetchWindow;
  readonly #parts: Part[] = [];
  /** Of the first response. */
  #head: GetResponse | undefined;
  /** The bytes that no part has yet. */
  #rest = { start: 0, end: 0 };
  /** Whether the origin serves this file in ranges, as far as we know. */
  #ranges: 'no' | 'announced' | 'probing' | 'yes' = 'no';
  /** Ends the requests of all parts but the first. */
  #later: AbortController | undefined;
  #lastCall: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(transport: Transport, policy: FetchPolicy, request: FileRequest) {
    this.#transport = transport;
    this.#policy = policy;
    this.#request = request;
    this.#window = FetchWindow.of(request.scratch);
  }

  /** Resolves when the origin has answered with success. */
  async open(): Promise<OpenSource> {
    const { signal, scratch, range } = this.#request;
    const transfer = new Transfer(this.#transport, this.#policy, this.#request);
    this.#window.add(this);
    const head = await transfer.open().catch((error: unknown) => {
      this.#close();
      throw error;
    });
    this.#head = head;
    this.#parts.push(new Part(transfer, scratch));
    this.#noteRanges(head, transfer, range !== undefined);
    // A connection that is dropped would not hear of the abort, and parts may wait in memory.
    if (signal.aborted) this.#close();
    else signal.addEventListener('abort', this.#close);
    this.#window.advance();
    const version = this.#request.version ?? head.version;
    const source: OpenSource = {
      size: head.size,
      mtime: head.mtime,
      version,
      ignoresRanges: transfer.ignoresRanges,
      chunks: this.#chunks(),
    };
    const isLongRange = range !== undefined && range.end - range.start >= MIN_SPLIT;
    const mayHaveCrc = head.crc32 !== undefined || (isLongRange && this.#transport.checksum);
    if (mayHaveCrc) source.checksum = () => this.#checksum(head);
    return source;
  }

  load(): Load {
    // Until it is known how the file can be fetched, later ones must leave room for all of it.
    if (!this.#head || this.#ranges === 'probing') {
      const bytes = this.#parts.at(-1)?.missing ?? this.#expectedLength();
      return { connections: Math.max(1, Math.ceil(bytes / RANGES.size)), bytes };
    }
    const load = { connections: 0, bytes: 0 };
    for (const part of this.#parts) {
      if (part.isBusy) load.connections++;
      if (part.isFetching) load.bytes += part.missing;
    }
    return load;
  }

  nextFetch(): ReturnType<WindowFile['nextFetch']> {
    if (this.#ranges === 'probing') return undefined;
    // The socket's own buffer is enough for a part that a client is taking.
    const first = this.#request.isAhead?.() ? 0 : 1;
    const paused = this.#parts.find((part, n) => n >= first && !part.isBusy && part.missing > 0);
    if (paused) return { bytes: paused.missing, start: () => this.#fetch(paused) };
    const left = this.#rest.end - this.#rest.start;
    if (left === 0 || !this.#maySplit()) return undefined;
    const bytes = left < MIN_SPLIT ? left : RANGES.size;
    return { bytes, start: () => this.#fetch(this.#addPart(bytes)) };
  }

  async *#chunks(): AsyncGenerator<Uint8Array> {
    const { signal, isAhead, onBytes } = this.#request;
    try {
      for (let part = this.#firstPart(); part; part = this.#firstPart()) {
        const idleBefore = performance.nodeTiming.idleTime;
        const chunk = await part.next();
        signal.throwIfAborted();
        if (part.transfer.ignoresRanges) this.#ranges = 'no';
        if (!chunk) this.#parts.shift();
        if (!isAhead?.()) {
          this.#window.noteWait(performance.nodeTiming.idleTime - idleBefore, chunk?.length ?? 0);
        }
        this.#window.advance();
        if (!chunk) continue;
        onBytes?.(chunk.length);
        yield chunk;
      }
      signal.throwIfAborted();
    } finally {
      this.#close();
    }
  }

  /** A client that has caught up with a narrow window gets all the rest in one request. */
  #firstPart(): Part | undefined {
    return this.#parts[0] ?? this.#addRest();
  }

  #expectedLength(): number {
    const { range, size = this.#window.lastSize } = this.#request;
    return range ? range.end - range.start : size;
  }

  #noteRanges(head: GetResponse, transfer: Transfer, wasRange: boolean): void {
    const { sitesWithRanges } = this.#window;
    const { site } = this.#transport;
    this.#window.lastSize = head.size ?? 0;
    if (!head.ranges || head.version === undefined || head.end === undefined) {
      sitesWithRanges.delete(site);
      return;
    }
    if (wasRange) sitesWithRanges.add(site);
    this.#ranges = wasRange ? 'yes' : 'announced';
    if (head.end < (transfer.end ?? 0) && this.#hasTime()) this.#cut(transfer, head.end);
  }

  /** Ends the last part early if it is long, so that its rest can be fetched beside it. */
  split(): void {
    const last = this.#parts.at(-1);
    if (!last || last.missing < MIN_SPLIT || this.#rest.start < this.#rest.end) return;
    if (this.#ranges === 'announced' && this.#hasTime()) this.#confirmRanges();
    if (this.#maySplit()) this.#cut(last.transfer, last.transfer.position + RANGES.size);
  }

  /** Some origins announce ranges and refuse them, or serve a URL once. They keep their one stream. */
  #confirmRanges(): void {
    const { sitesWithRanges } = this.#window;
    const { site } = this.#transport;
    this.#ranges = sitesWithRanges.has(site) ? 'yes' : 'probing';
    if (this.#ranges === 'yes') return;
    const { traceparent, crc32 } = this.#request;
    const context = { signal: this.#laterSignal(), traceparent, isAhead: () => true };
    const isUsable = ({ ranges, version }: GetResponse): boolean =>
      ranges && (version === this.#head?.version || crc32 !== undefined);
    void probe(this.#transport, this.#policy, context)
      .then(isUsable, () => false)
      .then((works) => {
        this.#ranges = works ? 'yes' : 'no';
        if (works) sitesWithRanges.add(site);
        this.#window.advance();
      });
  }

  #maySplit(): boolean {
    if (this.#ranges !== 'yes' || !this.#hasTime()) return false;
    return !this.#parts.some(({ transfer }) => transfer.hasSpareConnections === false);
  }

  #hasTime(): boolean {
    return this.#transport.expiresAt() > Date.now() + 2 * LAST_CALL_MS;
  }

  #cut(transfer: Transfer, at: number): void {
    this.#rest = { start: at, end: transfer.end ?? at };
    transfer.endAt(at);
    const delay = this.#transport.expiresAt() - LAST_CALL_MS - Date.now();
    if (delay > MAX_TIMER_MS) return;
    this.#lastCall ??= setTimeout(() => this.#connectAll(), delay).unref();
  }

  /** The URL is about to expire, so no further range can be asked for after these. */
  #connectAll(): void {
    this.#ranges = 'no';
    this.#addRest();
    for (const part of this.#parts) part.connect();
  }

  #addRest(): Part | undefined {
    const left = this.#rest.end - this.#rest.start;
    return left > 0 && !this.#isClosed ? this.#addPart(left) : undefined;
  }

  #addPart(length: number): Part {
    const { start } = this.#rest;
    const { scratch, version = this.#head?.version, size = this.#head?.size } = this.#request;
    const range = { start, end: start + length };
    const isAhead = (): boolean => this.#parts[0] !== part || (this.#request.isAhead?.() ?? false);
    const request = {
      ...this.#request,
      range,
      size,
      version,
      isAhead,
      signal: this.#laterSignal(),
    };
    const part: Part = new Part(new Transfer(this.#transport, this.#policy, request), scratch);
    this.#rest.start = range.end;
    this.#parts.push(part);
    return part;
  }

  #fetch(part: Part): void {
    const window = this.#window;
    const onStopped = (): void => {
      if (part.transfer.ignoresRanges) this.#ranges = 'no';
      if (part.missing > 0) return;
      window.noteArrived();
      window.advance();
    };
    part.fetch(() => window.hasRoom(), onStopped);
  }

  #laterSignal(): AbortSignal {
    this.#later ??= new AbortController();
    setMaxListeners(0, this.#later.signal);
    return this.#later.signal;
  }

  /** The CRC only saves holding the file, so a store that does not give it is no fault. */
  async #checksum({ crc32, version }: GetResponse): Promise<number | undefined> {
    const { label, checksum } = this.#transport;
    if (crc32 !== undefined || !checksum || version === undefined) return crc32;
    return Attempt.run(label, this.#policy, this.#request, (exchange) =>
      checksum(version, exchange),
    ).catch(() => undefined);
  }

  readonly #close = (): void => {
    const { signal } = this.#request;
    this.#isClosed = true;
    clearTimeout(this.#lastCall);
    signal.removeEventListener('abort', this.#close);
    this.#window.remove(this);
    this.#later?.abort(signal.reason);
    for (const part of this.#parts.splice(0)) part.close();
  };
}
