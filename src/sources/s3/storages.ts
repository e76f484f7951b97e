import { quote } from '../../../lib/errors.js';
import { Problem } from '../../base/problem.js';
import type { S3Location } from '../source.js';
import type { Bucket } from './bucket.js';
import type { StorageDefinition, StorageLookup } from './definition.js';
import type { SdkOptions } from './sdk.js';
import { S3Storage } from './storage.js';

/** Storages that keep their clients and credentials. One that is dropped is set up again. */
const MAX_IN_USE = 256;

/** The named storages of one request, as they were when it began. */
export type HeldStorages = ReadonlyMap<string, S3Storage>;

export function noStorageFault(name: string): Problem {
  const detail = `there is no storage ${quote(name)} in ZIPSPOUT_STORAGES`;
  return new Problem('source_not_allowed', detail);
}

/** Finds a storage by its name. The default one has none. */
export class Storages {
  readonly #default: S3Storage;
  readonly #lookup: StorageLookup | undefined;
  readonly #options: SdkOptions;
  /** The one that was used last comes last. */
  readonly #inUse = new Map<string, S3Storage>();

  constructor(
    ofDefault: StorageDefinition,
    lookup: StorageLookup | undefined,
    options: SdkOptions,
  ) {
    this.#default = new S3Storage(undefined, ofDefault, options);
    this.#lookup = lookup;
    this.#options = options;
  }

  get default(): S3Storage {
    return this.#default;
  }

  /** The storage as it is defined now. A new definition starts with nothing learned. */
  async find(name: string | undefined): Promise<S3Storage> {
    if (name === undefined) return this.#default;
    const storage = await this.#lookUp(name);
    if (!storage) throw noStorageFault(name);
    return storage;
  }

  /** Those of `names` that exist. */
  async hold(names: Iterable<string>): Promise<HeldStorages> {
    const found = await Promise.all([...names].map((name) => this.#lookUp(name)));
    return new Map(found.flatMap((storage) => (storage?.name ? [[storage.name, storage]] : [])));
  }

  /** A running download takes up new keys, but ends with what it `held` if that is removed or moved. */
  async bucketToRead(location: S3Location, held?: HeldStorages): Promise<Bucket> {
    const before = held?.get(location.storage ?? '');
    try {
      const now = await this.find(location.storage);
      return (before && before.endpoint !== now.endpoint ? before : now).bucketOf(location);
    } catch (error) {
      if (!before) throw error;
      return before.bucketOf(location);
    }
  }

  /**
   * Refuses a key outside the storage's `write` prefixes. A bucket keeps the keys that it was found
   * with, so long work asks again for each request.
   */
  async bucketToWrite(location: Omit<S3Location, 'kind'>): Promise<Bucket> {
    return (await this.find(location.storage)).bucketOf(location, 'write');
  }

  async #lookUp(name: string): Promise<S3Storage | undefined> {
    const definition = await this.#lookup?.(name);
    const known = this.#inUse.get(name);
    this.#inUse.delete(name);
    if (!definition) return undefined;
    const storage = known?.isDefinedAs(definition)
      ? known
      : new S3Storage(name, definition, this.#options);
    const [oldest = ''] = this.#inUse.keys();
    if (this.#inUse.size >= MAX_IN_USE) this.#inUse.delete(oldest);
    this.#inUse.set(name, storage);
    return storage;
  }
}
