import { promisify } from 'node:util';
import { deflateRaw, inflateRaw } from 'node:zlib';
import { Pace } from '../pace.js';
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

export async function encodeRecord(record: BundleRecord, signal: AbortSignal): Promise<Buffer> {
  const { entries } = record.plan;
  const line = (value: unknown): Buffer => Buffer.from(`${JSON.stringify(value)}\n`);
  const lines = [line({ ...record, plan: { ...record.plan, entries: [] } })];
  const pace = new Pace(signal);
  for (let start = 0; start < entries.length; start += ENTRIES_PER_LINE) {
    if (pace.isDue) await pace.pause();
    lines.push(line(entries.slice(start, start + ENTRIES_PER_LINE)));
  }
  const body = await promisify(deflateRaw)(Buffer.concat(lines), { level: 1, chunkSize: 1 << 16 });
  return Buffer.concat([Buffer.of(VERSION), body]);
}

/** `bytes` have been authenticated by their link. */
export async function decodeRecord(bytes: Buffer, signal: AbortSignal): Promise<BundleRecord> {
  if (bytes[0] !== VERSION) {
    const detail = `the link was made by a later release (record version ${bytes[0]})`;
    throw new Problem('bundle_damaged', detail);
  }
  const text = await promisify(inflateRaw)(bytes.subarray(1), { chunkSize: 1 << 16 });
  let position = 0;
  const nextLine = (): unknown => {
    const start = position;
    position = text.indexOf('\n', start) + 1;
    return JSON.parse(text.toString('utf8', start, position));
  };

  const record = nextLine() as BundleRecord;
  const pace = new Pace(signal);
  while (position < text.length) {
    if (pace.isDue) await pace.pause();
    record.plan.entries.push(...(nextLine() as PlanEntry[]));
  }
  return record;
}
