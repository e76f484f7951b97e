import { Token } from '../bundles/token.js';
import type { GatewayRecords } from './records.js';

/** A validator stays bound for at least this long after its last use, and at most twice as long. */
const LIFETIME_MS = 24 * 60 * 60_000;

/**
 * - `known`: the validator has stood for this archive before, so a client can resume with it.
 * - `new`: it does from now on. Nobody can tell what bytes a client has that comes with it today.
 * - `taken`: it stands for another archive.
 */
export type Standing = 'known' | 'new' | 'taken';

interface Binding {
  etag: string;
  renewAt: number;
}

/**
 * Whether an application's `ETag` or `Last-Modified` may stand for the archive with this ETag. The
 * application knows its list, but may not know that a file has changed, and a resume under its
 * unchanged validator would then join old bytes to new. So a validator belongs to the first archive
 * that it came with at that URL, until it has gone unused for a day.
 */
export async function bindValidator(
  records: GatewayRecords,
  { url, validator, etag }: { url: string; validator: string; etag: string },
): Promise<Standing> {
  const { store } = records;
  const token = Token.derive(JSON.stringify(['validator', url, validator]));
  const now = Date.now();
  const expiresAt = new Date(now + 2 * LIFETIME_MS);
  const encode = (owner: string): Buffer =>
    Buffer.from(JSON.stringify({ etag: owner, renewAt: now + LIFETIME_MS } satisfies Binding));
  const read = async (): Promise<Binding | undefined> => {
    const stored = await store.get(token.key);
    const text = stored && token.open(stored.record)?.toString();
    return text ? (JSON.parse(text) as Binding) : undefined;
  };

  const binding = await read();
  if (!binding) {
    await records.add(token, encode(etag), expiresAt);
    return (await read())?.etag === etag ? 'new' : 'taken';
  }
  if (binding.renewAt <= now)
    await store.put(token.key, token.seal(encode(binding.etag)), expiresAt);
  return binding.etag === etag ? 'known' : 'taken';
}
