import { lookup } from 'node:dns';
import type { LookupFunction } from 'node:net';
import ipaddr from 'ipaddr.js';
import { Problem } from '../../base/problem.js';

const GLOBAL_UNICAST = ipaddr.IPv6.parseCIDR('2000::/3');

/** Whether an IP address is one of the open internet. */
export function isPublicAddress(text: string): boolean {
  if (!ipaddr.isValid(text)) return false;
  const address = ipaddr.process(text);
  if (address instanceof ipaddr.IPv4) return address.range() === 'unicast';
  // NAT64 is how a host without IPv4 reaches the IPv4 address in the last four bytes.
  if (address.match(ipaddr.IPv6.parseCIDR('64:ff9b::/96'))) {
    return isPublicAddress(address.toByteArray().slice(12).join('.'));
  }
  return address.range() === 'unicast' && address.match(GLOBAL_UNICAST);
}

export function privateAddressFault(host: string): Problem {
  return new Problem(
    'source_not_allowed',
    `${host} is not a public address, so * does not cover it; add its origin to ZIPSPOUT_ALLOW_URLS`,
  );
}

/** Gives a socket public addresses only, so that what is judged is what is connected to. */
export const lookupPublic: LookupFunction = (hostname, options, callback): void => {
  lookup(hostname, { ...options, all: true }, (error, found) => {
    if (error) return callback(error, []);
    const addresses = found.filter(({ address }) => isPublicAddress(address));
    const [first] = addresses;
    if (!first) return callback(privateAddressFault(hostname), []);
    return options.all ? callback(null, addresses) : callback(null, first.address, first.family);
  });
};
