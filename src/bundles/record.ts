import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { createDeflateRaw, createInflateRaw } from 'node:zlib';
import type { Plan, PlanEntry } from '../plan/plan.js';
import { Problem } from '../problem.js';

/**
 * Version 1 is one byte for the version, and then deflated lines of JSON: first all but the
 * entries, then the entries in lists. A link is promised the bytes that it had when it was made, so
 * every release must read every earlier version, and write the same archive from it.
 */
const VERSION = 1;
const ENTRIES_PER_LINE = 200;

export interface BundleRecord {
  plan: Plan;
  /** The codec that measured the plan, if any of it was deflated. */
  codec?: string;
}

/** Line by line, so that neither the text of a long plan nor the work on it comes all at once. */
export async function encodeRecord(record: BundleRecord, signal: AbortSignal): Promise<Buffer> {
  const { entries } = record.plan;
  function* lines(): Generator<string> {
    yield `${JSON.stringify({ ...record, plan: { ...record.plan, entries: [] } })}\n`;
    for (let start = 0; start < entries.length; start += ENTRIES_PER_LINE) {
      yield `${JSON.stringify(entries.slice(start, start + ENTRIES_PER_LINE))}\n`;
    }
  }
  const body = await pipeline(lines, createDeflateRaw({ level: 1 }), buffer, { signal });
  return Buffer.concat([Buffer.of(VERSION), body]);
}

/** `bytes` have been authenticated by their link. */
export async function decodeRecord(bytes: Buffer, signal: AbortSignal): Promise<BundleRecord> {
  if (bytes[0] !== VERSION) {
    const detail = `the link was made by a later release (record version ${bytes[0]})`;
    throw new Problem('bundle_damaged', detail);
  }
  let record: BundleRecord | undefined;
  for await (const line of linesOf(bytes.subarray(1))) {
    signal.throwIfAborted();
    if (record) record.plan.entries.push(...(JSON.parse(line) as PlanEntry[]));
    else record = JSON.parse(line) as BundleRecord;
  }
  if (record) return record;
  throw new Problem('bundle_damaged', "the link's record is empty; make a new link");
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
