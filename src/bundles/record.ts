import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { createDeflateRaw, createInflateRaw } from 'node:zlib';
import type { PartNumber } from '../archive/archive.js';
import { Problem } from '../base/problem.js';
import { planBytes } from '../capacity/prices.js';
import type { Lease } from '../capacity/quota.js';
import { type Plan, type PlanEntry, storagesOf } from '../plan/plan.js';

/**
 * A record is one byte for its version, and then deflated lines of JSON: first all but the entries,
 * then the entries in lists. Version 2 has fields in its plan that change an archive's bytes, and
 * its downloads note what they send. Version 3 is version 2 with a field of `needsVersion3`. A link
 * is promised the bytes that it had when it was made, so every release must read every earlier
 * version, and write the same archive from it.
 */
const LATEST_VERSION = 3;
const ENTRIES_PER_LINE = 200;

export interface BundleRecord {
  plan: Plan;
  /** The codec that measured the plan, if any of it was deflated. */
  codec?: string;
  /** Both in milliseconds since the epoch. Version 1 has neither. */
  createdAt?: number;
  expiresAt?: number;
  reference?: string;
  /** The link ends after this many completed downloads. Each part has it, and its own count. */
  downloadLimit?: number;
  /** With a limit, the archive's length: a replica with another codec could not work it out. */
  size?: number;
  /** A bundle that was split holds no entries itself. Each part is a bundle of its own. */
  parts?: StoredPart[];
  /** Present in such a part. */
  part?: PartNumber;
}

export interface StoredPart {
  id: string;
  filename: string;
  size?: number;
  entries: number;
}

/** The first line. `heapBytes` lets a reader ask for all its memory before it has used any. */
type Head = BundleRecord & { heapBytes?: number };

/**
 * Whether a release that reads only version 2 would serve this record wrongly, by overlooking a
 * field. It refuses these, and goes on serving all others while replicas are upgraded one by one.
 */
function needsVersion3(record: BundleRecord): boolean {
  if (storagesOf(record.plan).size > 0) return true;
  const { options, entries } = record.plan;
  if (options.checksums || entries.some(({ digests }) => digests)) return true;
  return record.downloadLimit !== undefined;
}

/** Line by line, so that neither the text of a long plan nor the work on it comes all at once. */
export async function encodeRecord(record: BundleRecord, signal: AbortSignal): Promise<Buffer> {
  const { entries } = record.plan;
  const head: Head = {
    ...record,
    plan: { ...record.plan, entries: [] },
    heapBytes: planBytes({ entries }),
  };
  function* lines(): Generator<string> {
    yield `${JSON.stringify(head)}\n`;
    for (let start = 0; start < entries.length; start += ENTRIES_PER_LINE) {
      yield `${JSON.stringify(entries.slice(start, start + ENTRIES_PER_LINE))}\n`;
    }
  }
  const body = await pipeline(lines, createDeflateRaw({ level: 1 }), buffer, { signal });
  return Buffer.concat([Buffer.of(needsVersion3(record) ? 3 : 2), body]);
}

/** `bytes` have been authenticated by their token. The plan is paid for from `lease`. */
export async function decodeRecord(
  bytes: Buffer,
  signal: AbortSignal,
  lease?: Lease,
): Promise<BundleRecord> {
  const [version = 0] = bytes;
  if (version < 1 || version > LATEST_VERSION) {
    const detail = `the link was made by a later release (record version ${version})`;
    throw new Problem('bundle_damaged', detail);
  }
  let head: Head | undefined;
  for await (const line of linesOf(bytes.subarray(1))) {
    signal.throwIfAborted();
    if (head) {
      const entries = JSON.parse(line) as PlanEntry[];
      if (head.heapBytes === undefined) await lease?.reserve(planBytes({ entries }), signal);
      head.plan.entries.push(...entries.map(withSharedPath));
    } else {
      head = JSON.parse(line) as Head;
      await lease?.reserve(2 * line.length + (head.heapBytes ?? 0), signal);
    }
  }
  if (!head) throw new Problem('bundle_damaged', "the link's record is empty; make a new link");
  const { heapBytes: _, ...record } = head;
  return record;
}

/** Most files of a folder are named as their path, and the two can be one string. */
function withSharedPath(entry: PlanEntry): PlanEntry {
  const { location, name } = entry;
  if (location?.kind === 'file' && location.path === name) location.path = name;
  return entry;
}

async function* linesOf(deflated: Buffer): AsyncGenerator<string> {
  let begun = '';
  for await (const text of createInflateRaw({ chunkSize: 1 << 16 })
    .end(deflated)
    .setEncoding('utf8')) {
    const [first, ...others] = (text as string).split('\n');
    const lines = [begun + first, ...others];
    begun = lines.pop() ?? '';
    yield* lines;
  }
}
