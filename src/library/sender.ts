import { Readable } from 'node:stream';
import type { Archive as PlannedArchive } from '../archive/archive.js';
import type { Admission, Applicant, Caller } from '../capacity/admission.js';
import type { Lease, Quota } from '../capacity/quota.js';
import type { ZipspoutError } from '../client/error.js';
import {
  ClientLeft,
  clientStalled,
  type NodeResponse,
  watchResponse,
} from '../response/connection.js';
import { type ArchiveRequest, type Delivery, decideDelivery } from '../response/delivery.js';
import { NodeChannel } from '../response/node-channel.js';
import { PullChannel } from '../response/pull-channel.js';
import type { Body } from '../response/ranges.js';
import { type Channel, transmit } from '../response/transmit.js';
import { toLibraryError } from './errors.js';
import type { SendResult } from './types.js';

/** What all archives of one `createArchiver` share. */
export interface Outlet {
  admission: Admission;
  heap: Quota;
  /** In seconds. */
  clientTimeout: number;
  onError(error: ZipspoutError): void;
}

/** A download that nobody wanted to the end has the reason too, for a stream to be destroyed with. */
type Outcome = SendResult | { outcome: 'cancelled'; error: ZipspoutError };

/** The ways from one planned archive to an application's streams and responses. */
export class Sender {
  readonly outlet: Outlet;
  readonly #archive: PlannedArchive;
  readonly #planBytes: number;
  /** The plan is paid for while it is being sent. How long an application keeps it cannot be known. */
  #lease: Lease | undefined;
  #downloads = 0;

  constructor(archive: PlannedArchive, planBytes: number, outlet: Outlet) {
    this.outlet = outlet;
    this.#archive = archive;
    this.#planBytes = planBytes;
  }

  decide(request: ArchiveRequest): Promise<Delivery> {
    return decideDelivery(this.#archive, request, { signal: new AbortController().signal });
  }

  /** Runs `work` as one of the archiver's downloads, which `close` ends. */
  admit<Result>(
    watch: Applicant['watch'],
    work: (caller: Caller) => Promise<Result>,
  ): Promise<Result> {
    const share = this.#archive.etag;
    return this.outlet.admission.run({ kind: 'download', share, watch }, async (caller) => {
      const lease = this.#lease ?? this.outlet.heap.lease();
      lease.grow(this.#planBytes - lease.held);
      this.#lease = lease;
      this.#downloads++;
      return work(caller).finally(() => {
        if (--this.#downloads === 0) lease.shrinkTo(0);
      });
    });
  }

  /** Sends one body until it is whole, fails, or `watch` aborts it. It never rejects. */
  async run(body: Body, channel: Channel, watch: Applicant['watch']): Promise<Outcome> {
    try {
      await this.admit(watch, (caller) => transmit(this.#archive, body, channel, caller));
      return { outcome: 'completed' };
    } catch (reason) {
      const error = toLibraryError(reason);
      const isCancelled = reason instanceof ClientLeft || error.code === 'request_timeout';
      return isCancelled ? { outcome: 'cancelled', error } : { outcome: 'failed', error };
    }
  }

  /** A channel for a reader that asks for each chunk, and the way for that reader to leave. */
  pull(onStart?: () => void): { channel: PullChannel; watch: Applicant['watch']; leave(): void } {
    const { clientTimeout } = this.outlet;
    const controller = new AbortController();
    const { signal } = controller;
    const onStalled = (): void => controller.abort(clientStalled(clientTimeout));
    return {
      channel: new PullChannel({ onStart, onStalled, timeoutMs: Math.ceil(clientTimeout * 1000) }),
      watch(abort): () => void {
        if (signal.aborted) abort(signal.reason);
        signal.onabort = (): void => abort(signal.reason);
        return () => (signal.onabort = null);
      },
      leave: () => controller.abort(new ClientLeft('the reader has left')),
    };
  }

  /** The whole archive as a Node stream, which does nothing until it is read. */
  toReadable(): Readable {
    const { channel, watch, leave } = this.pull();
    const body = { parts: [{}], length: this.#archive.size };
    let isStarted = false;
    const stream = new Readable({
      read: (): void => {
        if (!isStarted) {
          this.run(body, channel, watch).then(
            (result) => 'error' in result && stream.destroy(result.error),
          );
        }
        isStarted = true;
        // A read that fails needs no answer, since the stream is destroyed with the cause.
        channel.read().then(
          (chunk) => stream.push(chunk),
          () => {},
        );
      },
      destroy(error, done): void {
        leave();
        done(error);
      },
    });
    return stream;
  }

  /** Answers a request of `node:http` or `node:http2`. It rejects only before the head. */
  async send(request: ArchiveRequest, response: NodeResponse): Promise<SendResult> {
    const { status, headers, body } = await this.decide(request);
    let hasHead = false;
    const writeHead = (): void => {
      // A serverless adapter asks `getHeaders`, which lacks those that only `writeHead` was given.
      for (const [name, value] of Object.entries(headers)) response.setHeader(name, `${value}`);
      response.writeHead(status);
      hasHead = true;
    };
    if (!body) {
      writeHead();
      response.end();
      return { outcome: 'completed' };
    }
    const result = await this.run(body, new NodeChannel(response, { writeHead }), (abort) =>
      watchResponse(response, this.outlet.clientTimeout, abort),
    );
    if (result.outcome !== 'failed') return { outcome: result.outcome };
    if (!hasHead) throw result.error;
    this.outlet.onError(result.error);
    return result;
  }
}
