import { quote } from '../../../lib/errors.js';
import { Problem } from '../../base/problem.js';
import type { S3Location } from '../source.js';
import type { Bucket } from './bucket.js';
import type { StorageDefinition, StorageLookup } from './definition.js';
import type { SdkOptions } from './sdk.js';
import { S3Storage } from './storage.js';

/** Storages that keep their clients and credentials. One that is dropped is set up again. */
const MAX_IN_USE = 256;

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
    const definition = await this.#lookup?.(name);
    const known = this.#inUse.get(name);
    this.#inUse.delete(name);
    if (!definition) {
      const detail = `there is no storage ${quote(name)}; add it to ZIPSPOUT_STORAGES`;
      throw new Problem('source_not_allowed', detail);
    }
    const storage = known?.isDefinedAs(definition)
      ? known
      : new S3Storage(name, definition, this.#options);
    const [oldest = ''] = this.#inUse.keys();
    if (this.#inUse.size >= MAX_IN_USE) this.#inUse.delete(oldest);
    this.#inUse.set(name, storage);
    return storage;
  }

  /**
   * Refuses a key outside the storage's `write` prefixes. A bucket keeps the keys that it was found
   * with, so long work asks again for each request.
   */
  async bucketToWrite(location: Omit<S3Location, 'kind'>): Promise<Bucket> {
    return (await this.find(location.storage)).bucketOf(location, 'write');
  }
}
