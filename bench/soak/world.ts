import { fileURLToPath } from 'node:url';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { startRedis } from '#support/redis.js';
import { startS3 } from '#support/s3.js';
import { spawnServer } from '#support/server.js';
import type { Scope } from '../rig/scope.js';
import { exchange } from './exchange.js';
import { BUFFER_LIMIT, makeStock, type Stock, treeOf } from './stock.js';

const COLLECT = fileURLToPath(new URL('collect-garbage.js', import.meta.url));

export type Server = Awaited<ReturnType<typeof spawnServer>> & {
  name: string;
  /** Its temporary folder. */
  spool: string;
  usesRedis: boolean;
};

/** All that runs during a soak. */
export interface World {
  stock: Stock;
  root: string;
  origin: Awaited<ReturnType<typeof startOrigin>>;
  redis: Awaited<ReturnType<typeof startRedis>>;
  servers: Server[];
  /** Until this time, a bundle route on Redis may answer 503. */
  redisExcusedUntil: number;
}

export async function startWorld(scope: Scope): Promise<World> {
  const stock = makeStock(scope);
  const steady = {
    ...treeOf('small/', stock.small),
    ...treeOf('large/', stock.large),
    'kit.zip': stock.kit,
  };
  const root = tempFolder(scope, { ...steady, 'changing/': null });
  const flaky = treeOf('flaky/', [...stock.small, ...stock.large]);
  const origin = await startOrigin(scope, { ...steady, ...flaky });
  const s3 = await startS3(scope, { stock: steady });
  const redis = await startRedis(scope);

  async function startServer(name: string, usesRedis: boolean): Promise<Server> {
    const spool = tempFolder(scope);
    const server = await spawnServer(scope, {
      ...s3.env,
      TMPDIR: spool,
      // Node 24 may keep a young generation of 128 MiB when it is idle, which would look like a leak.
      NODE_OPTIONS: `--max-semi-space-size=16 --expose-gc --import ${JSON.stringify(COLLECT)}`,
      ZIPSPOUT_ROOT: root,
      ZIPSPOUT_ALLOW_URLS: origin.url,
      ZIPSPOUT_S3_BUCKETS: 'stock',
      ZIPSPOUT_REDIS_URL: usesRedis ? redis.url : '',
      // Limits so low that small files reach the spool, and downloads compete for memory.
      ZIPSPOUT_BUFFER_LIMIT: `${BUFFER_LIMIT}`,
      ZIPSPOUT_MEMORY_LIMIT: '8MiB',
      ZIPSPOUT_SOURCE_TIMEOUT: '5',
    });
    // This opens the connection to Redis, which then stays.
    await exchange(`${server.url}/readyz`);
    return { ...server, name, spool, usesRedis };
  }
  const servers = [
    await startServer('replica 1', true),
    await startServer('replica 2', true),
    await startServer('file store', false),
  ];
  return { stock, root, origin, redis, servers, redisExcusedUntil: 0 };
}
