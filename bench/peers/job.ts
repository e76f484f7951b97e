import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { get, type IncomingMessage } from 'node:http';
import type { Readable, Writable } from 'node:stream';

/** The part of a manifest that the peers' server understands. */
export interface Job {
  entries: Entry[];
  format?: 'zip' | 'tar' | 'tar.gz';
  /** Without it, each takes its default. For the peers that is to deflate everything. */
  compression?: 'store' | 'deflate';
  password?: string;
}

/** A path under the root, which is also the name; or a file at an origin. */
export type Entry = string | { name: string; url: string };

export type Peer = (job: Job, response: Writable) => Promise<void>;

export const LEVEL = 6;

export const nameOf = (entry: Entry): string => (typeof entry === 'string' ? entry : entry.name);

/** Node's own client keeps its connections alive, and is quicker than `fetch`. */
export async function open(entry: Entry): Promise<Readable> {
  if (typeof entry === 'string') return createReadStream(entry);
  const [response] = (await once(get(entry.url), 'response')) as [IncomingMessage];
  if (response.statusCode !== 200) throw new Error(`${entry.url} gave ${response.statusCode}`);
  return response;
}
