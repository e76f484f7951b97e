import { quote } from '../../../lib/errors.js';
import { Problem } from '../../base/problem.js';

/** These describe a connection, a request body or a cache, none of which is the entry's. */
const IGNORED = new Set([
  'accept-encoding',
  'connection',
  'content-length',
  'expect',
  'if-modified-since',
  'if-none-match',
  'if-range',
  'keep-alive',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

/** The headers of an entry that are sent, by lower-case name. No message shows a value. */
export function entryHeaders(given: Record<string, string>, url: URL): Record<string, string> {
  const headers = Object.entries(given).map(([name, value]): [string, string] => {
    const header: [string, string] = [name.toLowerCase(), value.trim()];
    const fault = faultOf(...header, url);
    if (fault) throw new Problem('invalid_manifest', fault);
    return header;
  });
  return Object.fromEntries(headers.filter(([name]) => name !== 'host' && !IGNORED.has(name)));
}

function faultOf(name: string, value: string, url: URL): string | undefined {
  // A bad name may be a whole header line, secret included, so it is not shown either.
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) {
    return 'a header name is empty or holds a space, a colon or the like; write {"Name": "value"}';
  }
  if (/[^\t -~\x80-\xff]/.test(value)) {
    return `the header ${quote(name)} holds a control character or one outside Latin-1`;
  }
  if (name === 'range') return 'the header "range" cannot be set: an entry holds a whole file';
  if (name === 'host' && value.toLowerCase() !== url.host) {
    return 'the header "host" cannot name another host than the URL does';
  }
  return undefined;
}
