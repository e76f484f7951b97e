import ipaddr from 'ipaddr.js';
import { basicAuthorization } from '../url.js';

/** An egress proxy, and the hosts that `NO_PROXY` exempts from it. */
export class EgressProxy {
  readonly origin: string;
  /** What the proxy alone is sent. */
  readonly headers: Record<string, string>;
  readonly #exemptions: string[];

  constructor(url: string, noProxy: string) {
    const parsed = new URL(url);
    const authorization = basicAuthorization(parsed);
    this.origin = parsed.origin;
    this.headers = authorization ? { 'proxy-authorization': authorization } : {};
    this.#exemptions = noProxy
      .toLowerCase()
      .split(/[\s,]+/)
      .filter(Boolean);
  }

  serves(origin: URL): boolean {
    return !this.#exemptions.some((exemption) => covers(exemption, origin));
  }
}

export function portOf({ port, protocol }: URL): string {
  return port || (protocol === 'https:' ? '443' : '80');
}

/** As curl and Go read it: `*`, a domain with all under it, an address or a network, and a port. */
function covers(exemption: string, origin: URL): boolean {
  if (exemption === '*') return true;
  const [, name = exemption, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(exemption) ?? [];
  if (port && port !== portOf(origin)) return false;
  const [host = '', pattern = ''] = [origin.hostname, name].map((text) =>
    text.replace(/^\[|\]$|^\*?\.|\.$/g, ''),
  );
  if (!ipaddr.isValid(host)) return host === pattern || host.endsWith(`.${pattern}`);
  const address = ipaddr.parse(host);
  const cidr = pattern.includes('/') ? pattern : `${pattern}/${pattern.includes(':') ? 128 : 32}`;
  if (!ipaddr.isValidCIDR(cidr)) return false;
  const network = ipaddr.parseCIDR(cidr);
  return network[0].kind() === address.kind() && address.match(network);
}
