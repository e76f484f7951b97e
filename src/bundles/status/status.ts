import type { BundleStatus } from '../../client/replies.js';
import { tokenOf, totalOf } from '../parts/stored-parts.js';
import type { BundleRecord } from '../record.js';
import { NO_DOWNLOADS } from '../stores/store.js';
import { bundleNotFound, type Token } from '../token.js';
import type { DownloadCounter } from './counter.js';

/** `size` is that of the record's own archive. A split bundle's status sums up those of its parts. */
export async function statusOf(
  token: Token,
  { plan, parts, reference, createdAt, expiresAt }: BundleRecord,
  size: number | undefined,
  counter: DownloadCounter,
): Promise<BundleStatus> {
  await counter.save();
  const own = await counter.read(token);
  if (!own) throw bundleNotFound();
  const status: BundleStatus = {
    reference: reference ?? null,
    filename: plan.options.filename,
    entries: plan.entries.length,
    size: size ?? null,
    createdAt: createdAt === undefined ? null : new Date(createdAt).toISOString(),
    expiresAt: new Date(expiresAt ?? own.expiresAt).toISOString(),
    downloads: own.downloads,
    bytesSent: own.bytesSent,
    lastError: own.lastError,
  };
  if (!parts) return status;

  const downloads = { ...NO_DOWNLOADS };
  const shown: BundleStatus['parts'] = [];
  let { bytesSent, lastError } = own;
  for (const part of parts) {
    const counted = await counter.read(tokenOf(part));
    const counts = counted?.downloads ?? NO_DOWNLOADS;
    downloads.started += counts.started;
    downloads.completed += counts.completed;
    downloads.failed += counts.failed;
    const sent = counted?.bytesSent ?? 0;
    bytesSent += sent;
    if (counted?.lastError && counted.lastError.at > (lastError?.at ?? '')) {
      lastError = counted.lastError;
    }
    const { filename, size = null, entries } = part;
    shown.push({ filename, size, entries, downloads: counts, bytesSent: sent, revoked: !counted });
  }
  const total = totalOf(parts);
  const sums = { ...total, size: total.size ?? null, downloads, bytesSent };
  return { ...status, ...sums, lastError, parts: shown };
}
