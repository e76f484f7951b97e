import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { Problem } from '../../src/base/problem.js';
import type { ApiSettings } from '../../src/settings/settings.js';
import { hostOf } from './proxies.js';

/**
 * Without keys, the API is meant for this machine. Any web page can reach it even so, by pointing
 * a name of its own at 127.0.0.1 (DNS rebinding), but its requests then carry that name.
 */
export function checkKeyless(request: IncomingMessage, settings: ApiSettings): void {
  const { allowAnonymous, trustProxy, publicUrl } = settings;
  if (allowAnonymous) return;
  // The server refuses to listen there at all, but a plugin has no say in where its host listens.
  const { localAddress } = request.socket;
  if (localAddress && !isLoopback(localAddress)) {
    const detail =
      'without keys, the API answers only on a loopback address; set ZIPSPOUT_API_KEYS (apiKeys), or ZIPSPOUT_ALLOW_ANONYMOUS (allowAnonymous) if something else checks who is asking';
    throw new Problem('host_not_allowed', detail);
  }
  if (trustProxy !== false) return;
  const name = nameOf(hostOf(request) ?? 'localhost');
  if (isIP(name) || name === 'localhost' || name.endsWith('.localhost')) return;
  if (publicUrl && name === nameOf(new URL(publicUrl).host)) return;
  const detail =
    'without keys, the API answers only as localhost, as an IP address, or as the host of ZIPSPOUT_PUBLIC_URL; set that, or ZIPSPOUT_API_KEYS, ZIPSPOUT_TRUST_PROXY or ZIPSPOUT_ALLOW_ANONYMOUS';
  throw new Problem('host_not_allowed', detail);
}

export function isLoopback(address: string): boolean {
  return address === '127.0.0.1' || ipaddr.process(address).range() === 'loopback';
}

/** Without its port, its brackets or a final dot. */
function nameOf(host: string): string {
  return host
    .toLowerCase()
    .replace(/\.?(?::\d*)?$/, '')
    .replace(/^\[(.*)\]$/, '$1');
}
