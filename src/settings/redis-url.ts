const SCHEME = /^(rediss?)(\+sentinel)?:\/\//i;
/** What follows the scheme in a Sentinel URL: credentials, hosts, the primary's name, the rest. */
const SENTINEL_PARTS = /^([^/?#]*@)?([^/?#]+)\/([^/?#]+)(.*)$/;
const SENTINEL_PORT = 26_379;

export interface NodeAddress {
  host: string;
  port: number;
}

export interface RedisAddress {
  /** A `redis://` or `rediss://` URL. With `sentinel`, its host stands for the current primary. */
  url: string;
  usesTls: boolean;
  sentinel?: { sentinels: NodeAddress[]; name: string };
}

/**
 * Reads `redis://host:6379/0` or `redis+sentinel://one:26379,two:26379/name/0`, and both with
 * `rediss` for TLS. The message of what it throws follows a setting's name, and holds no secret.
 */
export function parseRedisUrl(text: string): RedisAddress {
  const [prefix = '', scheme = '', isSentinel] = SCHEME.exec(text) ?? [];
  const usesTls = scheme.toLowerCase() === 'rediss';
  const rest = text.slice(prefix.length);
  if (!isSentinel) return { url: checkedUrl(scheme, rest), usesTls };

  const [, credentials = '', hosts = '', name, tail] = SENTINEL_PARTS.exec(rest) ?? [];
  const sentinels = hosts.split(',').map((host) => `redis://${host.trim()}`);
  if (!name || !sentinels.every((url) => URL.canParse(url) && new URL(url).hostname)) {
    throw new Error(
      'must name the sentinels and the primary, as in redis+sentinel://one:26379,two:26379/mymaster',
    );
  }
  return {
    url: checkedUrl(scheme, `${credentials}primary${tail}`),
    usesTls,
    sentinel: { sentinels: sentinels.map(sentinelAt), name: decodeURIComponent(name) },
  };
}

function checkedUrl(scheme: string, rest: string): string {
  const url = `${scheme.toLowerCase()}://${escapeSecrets(rest)}`;
  if (!URL.canParse(url)) throw new Error('must be a URL such as redis://localhost:6379');
  if (!/^\/?(\d+\/?)?$/.test(new URL(url).pathname)) {
    throw new Error('must have a number as its database, as in redis://localhost:6379/2');
  }
  return url;
}

/** Passwords are pasted in as they are. A `%` that is no escape then means itself, as does a `+`. */
function escapeSecrets(rest: string): string {
  const escapeOne = (secret: string): string => {
    try {
      decodeURIComponent(secret);
      return secret.replaceAll('+', '%2B');
    } catch {
      return encodeURIComponent(secret);
    }
  };
  return rest.replace(
    /(?<=^[^:/?#]*:)[^/?#]*(?=@)|(?<=[?&](?:sentinelP|p)assword=)[^&#]*/g,
    escapeOne,
  );
}

function sentinelAt(url: string): NodeAddress {
  const { hostname, port } = new URL(url);
  return { host: hostname.replace(/^\[|\]$/g, ''), port: port ? Number(port) : SENTINEL_PORT };
}
