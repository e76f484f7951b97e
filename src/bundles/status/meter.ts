import type { ByteSink } from '../../../lib/io/sink.js';
import type { Archive } from '../../archive/archive.js';
import { Problem } from '../../base/problem.js';
import type { LastError } from '../../client/replies.js';
import type { Delivery } from '../../response/delivery.js';
import type { Body } from '../../response/ranges.js';
import type { BundleRecord } from '../record.js';
import type { BundleStore, StoredCounts } from '../stores/store.js';
import { committedBytes } from '../stores/tally.js';
import { bundleNotFound, type Token } from '../token.js';
import type { DownloadCounter } from './counter.js';

/** A response with no length reserves its bytes as it goes, this many times for each copy. */
const RESERVATIONS_PER_COPY = 32;

export interface MeteredLink {
  token: Token;
  record: BundleRecord;
  /** That of the link's own archive, where it has one. */
  size: number | undefined;
}

/**
 * Counts what one request for a link sends, and holds it to the link's `downloadLimit`. Under a
 * limit of N no byte leaves that has not been reserved in the store, which grants N + 1 copies in
 * all. Without a limit, nothing here waits for the store.
 */
export class Meter {
  readonly #store: BundleStore;
  readonly #counter: DownloadCounter;
  readonly #token: Token;
  readonly #record: BundleRecord;
  readonly #size: number | undefined;
  /** What the response holds of the link's own archive, if all goes well. */
  #holds: 'all' | 'last piece' | 'piece' | 'nothing' = 'nothing';
  #sent = 0;
  #reserved = 0;
  #completes: Promise<boolean> | undefined;

  constructor(store: BundleStore, counter: DownloadCounter, { token, record, size }: MeteredLink) {
    this.#store = store;
    this.#counter = counter;
    this.#token = token;
    this.#record = record;
    this.#size = size ?? record.size;
  }

  /** Rejects if the link has ended by its limit. */
  async checkLimit(): Promise<void> {
    if (this.#record.downloadLimit === undefined || this.#record.parts) return;
    const stored = await this.#store.getCounts(this.#token.key);
    if (!stored) throw bundleNotFound();
    if (isUsedUp(stored, this.#record)) {
      const detail = 'this link has been downloaded as often as it may be; ask for a new one';
      throw new Problem('download_limit_reached', detail);
    }
  }

  /** Gives the delivery to send in place of this one. `end` must follow, whatever happens. */
  async measure(delivery: Delivery): Promise<Delivery> {
    const { archive, body } = delivery;
    if (!body) return delivery;
    const length = lengthOf(body, archive.isChoice ? archive.size : this.#size);
    if (!archive.isChoice) {
      const hasLastByte = body.parts.some(({ range }) => !range || range.end === archive.size);
      const isAll = length === undefined || length === this.#size;
      this.#holds = isAll ? 'all' : hasLastByte ? 'last piece' : 'piece';
    }
    const isLimited = this.#record.downloadLimit !== undefined;
    if (isLimited) await this.#reserve(length ?? this.#step);

    let unwritten = body.parts.length;
    const write: Archive['write'] = async (sink, options) => {
      const result = await archive.write(this.#counting(sink, isLimited, options.signal), options);
      // The last byte is still held back, so the link has ended before its client can ask again.
      if (isLimited && --unwritten === 0) await this.end(true);
      return result;
    };
    return { ...delivery, archive: { ...archive, write } };
  }

  started(): void {
    this.#counter.add(this.#token, 'started');
  }

  failed(error: LastError): void {
    this.#counter.add(this.#token, 'failed', error);
  }

  /** Resolves to whether this response has completed a download. Only the first call counts. */
  end(isDelivered: boolean): Promise<boolean> {
    this.#completes ??= this.#count(isDelivered);
    return this.#completes;
  }

  async #count(isDelivered: boolean): Promise<boolean> {
    const [counter, token, holds, sent] = [this.#counter, this.#token, this.#holds, this.#sent];
    const released = this.#reserved;
    if (sent > 0 || released > 0) counter.addBytes(token, sent, released);
    const isWhole = isDelivered && holds === 'all';
    if (isWhole) counter.add(token, 'completed');
    const size = this.#size;
    const isPiece = !isWhole && holds !== 'nothing' && sent > 0 && size !== undefined;
    const isLast = isDelivered && holds === 'last piece';
    const completes = isPiece ? counter.addPiece(token, { bytes: sent, isLast, size }) : isWhole;
    if (released > 0) await counter.save();
    return completes;
  }

  /** A chunk counts before it is written, since a client that leaves may have had most of it. */
  #counting(sink: ByteSink, isLimited: boolean, signal: AbortSignal): ByteSink {
    const write = (chunk: Uint8Array): Promise<void> => {
      if (signal.aborted) return Promise.reject(signal.reason);
      const lacking = isLimited ? this.#sent + chunk.length - this.#reserved : 0;
      if (lacking > 0) return this.#reserve(Math.max(lacking, this.#step)).then(() => write(chunk));
      this.#sent += chunk.length;
      return sink.write(chunk);
    };
    return { write };
  }

  async #reserve(bytes: number): Promise<void> {
    const ceiling = ceilingOf(this.#record);
    const tally = await this.#store.addToTally(this.#token.key, { reserved: bytes }, ceiling);
    if (!tally) throw bundleNotFound();
    if (committedBytes(tally) <= ceiling) {
      this.#reserved += bytes;
    } else if (tally.sent + this.#reserved + bytes > ceiling) {
      const detail = `this link may send only ${ceiling - tally.sent} more bytes; resume a download, or ask for a new link`;
      throw new Problem('download_limit_reached', detail);
    } else {
      const detail = 'other downloads of this link may use up its limit; try again when they end';
      throw new Problem('busy', detail);
    }
  }

  get #step(): number {
    return Math.ceil((this.#record.size ?? 0) / RESERVATIONS_PER_COPY);
  }
}

type Limit = Pick<BundleRecord, 'downloadLimit' | 'size'>;

export function isUsedUp({ counts, tally }: StoredCounts, limit: Limit): boolean {
  return counts.completed >= (limit.downloadLimit ?? Infinity) || tally.sent >= ceilingOf(limit);
}

/** The most bytes that may ever leave. */
function ceilingOf({ downloadLimit = Infinity, size = 0 }: Limit): number {
  return downloadLimit === Infinity ? Infinity : (downloadLimit + 1) * size;
}

/** The bytes of the archive in a body, without the text between several ranges. */
function lengthOf({ parts }: Body, size: number | undefined): number | undefined {
  let length = 0;
  for (const { range } of parts) {
    if (!range) return size;
    length += range.end - range.start;
  }
  return length;
}
