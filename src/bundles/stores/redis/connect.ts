// Loaded on first use, so that a server without Redis never loads its client.
import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { Cluster, Command, Redis, type RedisOptions, ReplyError } from 'ioredis';
import type { NodeAddress, RedisAddress } from '../../../settings/redis-url.js';
import type { WarningListener } from '../store.js';

/** The open connections to one Redis, or to the nodes of a Cluster. */
export interface Servers {
  readonly redis: Redis | Cluster;
  /** False once they have ended for good, and new ones are needed. */
  isOpen(): boolean;
  /** The connection that a command on `key` takes, where that is known. */
  primaryOf(key: string): Redis | undefined;
  /** Keys that begin with `prefix`: one for each primary, whether or not that can be reached. */
  keyOnEachPrimary(prefix: string): string[];
  /** For after a command has failed, since another server may have become the primary. */
  lookForPrimaries(): void;
}

/** ioredis neither reconnects nor resends, because `RedisConnection` decides when to. */
const OPTIONS = {
  lazyConnect: true,
  retryStrategy: null,
  autoResendUnfulfilledCommands: false,
  // The ready check needs INFO, which some services withhold.
  enableReadyCheck: false,
  connectTimeout: 5000,
  // Ends a handshake that hangs. Commands have a shorter limit.
  socketTimeout: 30_000,
  disconnectTimeout: 100,
} satisfies RedisOptions;

const SENTINEL_OPTIONS = {
  sentinelRetryStrategy: () => null,
  sentinelCommandTimeout: 1000,
  // Leaves an old primary as soon as the sentinels announce a new one.
  failoverDetector: true,
} satisfies RedisOptions;

const SLOTS_REFRESH_MS = 5000;

/** Connects to the server at `address`, and if that is a node of a Cluster, to the Cluster. */
export async function connect(
  address: RedisAddress,
  signal: AbortSignal,
  warn: WarningListener,
): Promise<Servers> {
  const redis = new Redis(address.url, {
    ...OPTIONS,
    ...optionsFor(address),
    enableOfflineQueue: false,
  });
  const { db } = redis.options;
  const isNode = await connectAndRun(redis, signal, async () => {
    if (!address.sentinel && (await isClusterNode(redis))) return true;
    // ioredis tries this too, but goes on in database 0 where it fails.
    if (db) await redis.select(db);
    return false;
  });
  if (!isNode) {
    void warnOfEviction(redis, warn);
    return singleServer(redis);
  }
  redis.disconnect();
  if (db) {
    const cause = new Error(`ZIPSPOUT_REDIS_URL names database ${db}`);
    warn('Redis is a Cluster, so links are kept in database 0', cause);
  }
  const cluster = clusterOf(redis.options);
  await connectAndRun(cluster, signal, async () => {});
  for (const primary of cluster.nodes('master')) void warnOfEviction(primary, warn);
  return clusterServers(cluster);
}

function optionsFor({ url, usesTls, sentinel }: RedisAddress): RedisOptions {
  if (!sentinel) return usesTls ? { tls: serverName(new URL(url).hostname) } : {};
  const tls = usesTls ? { enableTLSForSentinelMode: true, tls: {}, sentinelTLS: {} } : {};
  return { ...SENTINEL_OPTIONS, ...sentinel, ...tls };
}

/** Sends a host's name in the TLS handshake (SNI), which Node does not do unasked. */
function serverName(host: string): ConnectionOptions {
  return isIP(host.replace(/^\[|\]$/g, '')) ? {} : { servername: host };
}

/** Connects and runs `prepare`. On a failure nothing stays open, and the true cause is thrown. */
async function connectAndRun<T>(
  client: Redis | Cluster,
  signal: AbortSignal,
  prepare: () => Promise<T>,
): Promise<T> {
  let cause: unknown;
  client.on('error', (error: Error & { lastNodeError?: Error }) => {
    cause ??= error.lastNodeError ?? error;
  });
  const close = (): void => client.disconnect();
  signal.throwIfAborted();
  signal.addEventListener('abort', close);
  try {
    await client.connect();
    return await prepare();
  } catch (error) {
    close();
    throw cause ?? error;
  } finally {
    signal.removeEventListener('abort', close);
  }
}

async function isClusterNode(redis: Redis): Promise<boolean> {
  try {
    await redis.cluster('SLOTS');
    return true;
  } catch (error) {
    // A server that is still starting has not answered the question.
    if (error instanceof ReplyError && !/^LOADING/.test((error as Error).message)) return false;
    throw error;
  }
}

/** Managed services withhold CONFIG or INFO, and one that withholds both gets no warning. */
async function warnOfEviction(redis: Redis, warn: WarningListener): Promise<void> {
  const text = await redis
    .info('memory')
    .catch(async () => String(await redis.config('GET', 'maxmemory*')))
    .catch(() => '');
  const [, policy] = /\bmaxmemory[-_]policy[:,]([\w-]+)/.exec(text) ?? [];
  if (!policy || policy === 'noeviction' || /\bmaxmemory[:,]0\b/.test(text)) return;
  warn(
    'Redis drops links before they expire when it is full; set its maxmemory-policy to noeviction',
    new Error(`maxmemory-policy is ${policy}`),
  );
}

function singleServer(redis: Redis): Servers {
  return {
    redis,
    isOpen: () => redis.status === 'ready',
    primaryOf: () => redis,
    keyOnEachPrimary: (prefix) => [prefix],
    // A new connection looks the host up again, or asks the sentinels.
    lookForPrimaries: () => redis.disconnect(),
  };
}

/** The Cluster that the node with these options belongs to. */
function clusterOf(seed: RedisOptions): Cluster {
  const { username, password, family, keyPrefix, tls } = seed;
  const first = addressOf(seed);
  const seeds = [first];
  const cluster = new Cluster(seeds, {
    lazyConnect: true,
    enableReadyCheck: false,
    clusterRetryStrategy: (attempt) => Math.min(attempt * 100, 1000),
    retryDelayOnFailover: 0,
    retryDelayOnClusterDown: 0,
    slotsRefreshInterval: SLOTS_REFRESH_MS,
    // Names stay names, for the certificates' sake.
    dnsLookup: (host, done) => done(null, host),
    // A redirection that names no host means the host that sent it.
    natMap: (node) => (node.startsWith(':') ? { ...first, port: Number(node.slice(1)) } : null),
    redisOptions: { ...OPTIONS, username, password, family, keyPrefix, tls },
  });
  // The node in the URL may be the one that is lost.
  cluster.on('refresh', () => {
    const known = cluster.nodes().map(({ options }) => addressOf(options));
    seeds.splice(1, Infinity, ...known);
  });
  // A node that is known only by its address must have the certificate of the URL's host.
  cluster.on('+node', (node: Redis) => {
    const { options } = node;
    if (typeof tls === 'object') options.tls = { ...tls, ...serverName(addressOf(options).host) };
    fillMissingHosts(node);
  });
  return cluster;
}

/**
 * In `CLUSTER SLOTS`, a node without a host is at the host that was asked. ioredis passes over such
 * nodes, so the reply is completed on the copy of the connection through which it asks.
 */
function fillMissingHosts(node: Redis): void {
  type Slots = [first: number, last: number, ...nodes: [host: string | null][]][];
  const duplicate = node.duplicate.bind(node);
  const withHosts = (redis: Redis): Redis =>
    Object.assign(redis, {
      cluster(subcommand: string, done: (error?: Error | null, reply?: unknown) => void): void {
        void redis.call('cluster', [subcommand], (error, reply) => {
          for (const [, , ...nodes] of (reply ?? []) as Slots) {
            for (const each of nodes) each[0] ||= addressOf(node.options).host;
          }
          done(error, reply);
        });
      },
    });
  Object.assign(node, {
    duplicate: (options?: RedisOptions) => withHosts(duplicate(options as never)),
  });
}

function clusterServers(cluster: Cluster): Servers {
  /** The host and port of the primary that holds `key`. */
  function ownerOf(key: string): string | undefined {
    const slot = new Command('get', [key], { keyPrefix: cluster.options.keyPrefix }).getSlot();
    return cluster.slots[slot ?? 0]?.[0];
  }
  return {
    redis: cluster,
    isOpen: () => cluster.status !== 'end',
    primaryOf(key) {
      const owner = ownerOf(key);
      return cluster
        .nodes('master')
        .find(({ options }) => `${options.host}:${options.port}` === owner);
    },
    keyOnEachPrimary(prefix) {
      const wanted = Math.max(1, new Set(cluster.slots.map(([owner]) => owner)).size);
      const keys = new Map<string | undefined, string>();
      // A primary with next to no slots is not worth a longer search.
      for (let index = 0; keys.size < wanted && index < 100 * wanted; index++) {
        keys.set(ownerOf(prefix + index), prefix + index);
      }
      return [...keys.values()];
    },
    lookForPrimaries() {
      cluster.refreshSlotsCache((error) => {
        // No known node answers, so the URL's host is looked up again.
        if (error && cluster.status === 'ready') cluster.disconnect(true);
      });
    },
  };
}

function addressOf({ host = 'localhost', port = 6379 }: RedisOptions): NodeAddress {
  return { host, port };
}
