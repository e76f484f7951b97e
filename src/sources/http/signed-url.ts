/** How one family of services signs its URLs. Names are in lower case. */
interface Scheme {
  /** Parameters that together show the URL to be of this scheme. */
  marks: string[];
  /** The parameters that differ when the same file is signed again. */
  signature: RegExp;
  /** In milliseconds since the epoch, or NaN. */
  expiry(parameters: Map<string, string>): number;
}

const SCHEMES: Scheme[] = [
  // S3 and the stores that are compatible with it, Google Cloud Storage, and Alibaba OSS.
  ...['x-amz', 'x-goog', 'x-oss'].map(version4),
  // The older form of all three, and CloudFront.
  {
    marks: ['signature'],
    signature:
      /^(signature|expires|policy|key-pair-id|(aws|oss)accesskeyid|googleaccessid|(x-amz-)?security-token)$/,
    expiry: (parameters) =>
      1000 * Number(parameters.get('expires') ?? policyExpiry(parameters.get('policy'))),
  },
  // Azure's shared access signatures.
  {
    marks: ['sig', 'sv'],
    signature: /^(sig|sv|ss|srt?|sp|st|se|si|sip|spr|sdd|ses|sk(oid|tid|t|e|s|v)|s[au]oid|scid)$/,
    // A signature by a user delegation key also ends when that key does.
    expiry: (parameters) =>
      Math.min(...['se', 'ske'].flatMap((name) => parameters.get(name) ?? []).map(Date.parse)),
  },
  // nginx's secure links, and OpenStack Swift.
  hashed('md5', 'expires'),
  hashed('temp_url_sig', 'temp_url_expires'),
];

function version4(prefix: string): Scheme {
  return {
    marks: [`${prefix}-signature`],
    signature: new RegExp(
      `^${prefix}-(algorithm|credential|date|expires|signedheaders|signature(-version)?|(security|s3session)-token)$`,
    ),
    expiry(parameters): number {
      const compact = /^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)Z$/;
      const signed = parameters.get(`${prefix}-date`)?.replace(compact, '$1-$2-$3T$4:$5:$6Z');
      return Date.parse(signed ?? '') + 1000 * Number(parameters.get(`${prefix}-expires`));
    },
  };
}

function hashed(hash: string, expires: string): Scheme {
  return {
    marks: [hash, expires],
    signature: new RegExp(`^(${hash}|${expires})$`),
    expiry(parameters): number {
      const time = parameters.get(expires) ?? '';
      return /^\d{4}-.*Z$/.test(time) ? Date.parse(time) : 1000 * Number(time);
    },
  };
}

/** CloudFront's custom policy is JSON, in a base64 with three other characters. */
function policyExpiry(policy = ''): string | undefined {
  const base64 = policy.replaceAll('-', '+').replaceAll('_', '=').replaceAll('~', '/');
  const json = Buffer.from(base64, 'base64').toString();
  return /"DateLessThan"\s*:\s*\{\s*"AWS:EpochTime"\s*:\s*(\d+)/.exec(json)?.[1];
}

const QUERY = /^([^?#]*)\?([^#]*)/;

function parametersOf(query: string): Map<string, string> {
  return new Map([...new URLSearchParams(query)].map(([name, text]) => [name.toLowerCase(), text]));
}

function schemeOf(parameters: Map<string, string>): Scheme | undefined {
  return SCHEMES.find(({ marks }) => marks.every((mark) => parameters.has(mark)));
}

/** When a signed URL stops working, in seconds since the epoch, if it says so in a well-known way. */
export function expiryOf(url: string): number | undefined {
  const query = QUERY.exec(url)?.[2];
  if (!query) return undefined;
  const parameters = parametersOf(query);
  const ms = schemeOf(parameters)?.expiry(parameters) ?? Number.NaN;
  return Number.isNaN(new Date(ms).getTime()) ? undefined : Math.floor(ms / 1000);
}

/** The URL less its well-known signature parameters: the same however often the file is signed. */
export function withoutSignature(url: string): string {
  const [, path, query] = QUERY.exec(url) ?? [];
  const scheme = query && schemeOf(parametersOf(query));
  if (!scheme) return url;
  const nameOf = (pair: string): string => pair.replace(/=.*/, '').toLowerCase();
  const kept = query.split('&').filter((pair) => !scheme.signature.test(nameOf(pair)));
  return kept.length > 0 ? `${path}?${kept.join('&')}` : `${path}`;
}
