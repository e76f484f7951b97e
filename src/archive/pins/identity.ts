import { createHash } from 'node:crypto';
import { codecId } from '../../../lib/codec/fingerprint.js';
import { Pace } from '../../base/pace.js';
import type { Plan } from '../../plan/plan.js';

export interface Identity {
  /**
   * A digest that two pinned plans share if they give the same bytes. What only grants access, such
   * as an origin's headers or the signature in a URL, is left out, and so is the password itself.
   */
  ofBytes: string;
  /** Also covers the headers: by those, an origin may give two users other files that look alike. */
  ofNotes: string;
}

export async function identityOf(
  plan: Plan,
  signal: AbortSignal,
  identify: (url: string) => string = (url) => url,
): Promise<Identity> {
  const hash = createHash('sha256');
  const withHeaders = createHash('sha256');
  function replace(this: Record<string, unknown>, key: string, value: unknown): unknown {
    const own = this[key];
    if (own instanceof Uint8Array) return createHash('sha256').update(own).digest('hex');
    if (key === 'password') return value !== undefined;
    if (key === 'headers') return void withHeaders.update(JSON.stringify(value ?? null));
    return key === 'url' && typeof value === 'string' ? identify(value) : value;
  }
  const { options, archives, gzip, entries } = plan;
  hash.update(JSON.stringify({ options, archives, gzip }, replace));
  const pace = new Pace(signal);
  for (const entry of entries) {
    if (pace.isDue) await pace.pause();
    hash.update(JSON.stringify(entry, replace));
  }
  const ofBytes = hash.digest('base64url');
  return { ofBytes, ofNotes: withHeaders.update(ofBytes).digest('base64url') };
}

/** Whether the plan has lengths that its codec was measured for. */
export function isDeflated({ gzip, entries }: Plan): boolean {
  return gzip !== undefined || entries.some(({ blocks }) => blocks);
}

/** The text of an ETag, for the bytes that `identity` stands for. */
export async function etagOf(
  identity: string,
  plan: Plan,
  dependsOnCodec: boolean,
): Promise<string> {
  const hash = createHash('sha256').update(identity);
  if (dependsOnCodec) hash.update(await codecId(plan.options.codec));
  return hash.digest('base64url').slice(0, 32);
}
