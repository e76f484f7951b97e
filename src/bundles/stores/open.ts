import { FileStore } from './file-store.js';
import { RedisStore } from './redis-store.js';
import type { BundleStore, WarningListener } from './store.js';

export interface StoreOptions {
  dataDir: string;
  /** Where this is given, bundles live in Redis and `dataDir` is not used. */
  redisUrl?: string;
  onWarning?: WarningListener;
}

/** Never fails: no folder is made and no connection is opened until one is needed. */
export function openStore({ dataDir, redisUrl, onWarning = () => {} }: StoreOptions): BundleStore {
  return redisUrl ? new RedisStore(redisUrl, onWarning) : new FileStore(dataDir, onWarning);
}
