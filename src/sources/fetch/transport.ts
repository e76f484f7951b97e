import type { Facts } from '../source.js';
import type { Body } from './pool/body.js';

/** One GET of a file. */
export interface GetRequest {
  /** Without `end`, to the end of the file. */
  range?: { start: number; end?: number | undefined } | undefined;
  /** The version that the range is wanted from. The response may still be of another. */
  version?: string | undefined;
  /** Of the whole file, where it is known. */
  size?: number | undefined;
}

/** A successful response. The facts are those of the whole file. */
export interface GetResponse extends Facts {
  /** Where in the file the body starts: at the range that was asked for, or before it. */
  start: number;
  /** Where it ends, if the origin said. That may be short of the range. */
  end?: number;
  /** Whether the origin says or shows that it serves ranges. */
  ranges: boolean;
  /** Of the whole file, where the origin states it. */
  crc32?: number | undefined;
  /** The name that a browser would save the file under. */
  filename?: () => string;
  body: Body;
}

/** What one attempt gives to each HTTP request that it takes. */
export interface Exchange {
  traceparent: string | undefined;
  /** Resolves when the origin's limit allows the request. An earlier request's place is given up. */
  enter(origin: string): Promise<void> | undefined;
  /** The attempt destroys this body when it ends, which cancels the request. */
  own(body: Body): void;
  /** The origin has taken or sent more of a long exchange, so its silence begins anew. */
  noteAlive?(): void;
}

/** The way to one file. It neither retries nor times out: both are done above it. */
export interface Transport {
  /** Names the origin in messages, and holds no secret. */
  label: string;
  /** The same for the files of one origin or bucket. */
  site: string;
  /** The same for one file. It may hold a secret. */
  address: string;
  /** Until when a new request is known to be allowed, in milliseconds since the epoch. */
  expiresAt(): number;
  /** Resolves to undefined where the answer to a range is of no use, so the whole must be asked. */
  get(request: GetRequest, exchange: Exchange): Promise<GetResponse | undefined>;
  /** Asks for the CRC-32 of a version, where the origin is likely to state one. */
  checksum?: ((version: string, exchange: Exchange) => Promise<number | undefined>) | undefined;
}
