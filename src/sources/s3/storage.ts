import { isDeepStrictEqual } from 'node:util';
import { quote } from '../../../lib/errors.js';
import { Problem } from '../../base/problem.js';
import type { S3Location } from '../source.js';
import { Bucket } from './bucket.js';
import type { StorageDefinition } from './definition.js';
import { SdkClients, type SdkOptions } from './sdk.js';

type Access = 'read' | 'write';
type Place = Pick<S3Location, 'bucket' | 'key'>;

/** The settings that hold the default storage's prefixes. */
const SETTING = { read: 'ZIPSPOUT_S3_BUCKETS', write: 'ZIPSPOUT_S3_WRITE' };

/** One endpoint and one identity, with what they may read and write. Nothing is loaded until it is used. */
export class S3Storage {
  /** The default storage has none. */
  readonly name: string | undefined;
  readonly #definition: StorageDefinition;
  readonly #clients: SdkClients;
  readonly #buckets = new Map<string, Bucket>();

  constructor(name: string | undefined, definition: StorageDefinition, options: SdkOptions) {
    this.name = name;
    this.#definition = definition;
    this.#clients = new SdkClients(options, definition, name === undefined);
  }

  get endpoint(): string | undefined {
    return this.#definition.endpoint;
  }

  isDefinedAs(definition: StorageDefinition): boolean {
    return definition === this.#definition || isDeepStrictEqual(definition, this.#definition);
  }

  async warmUp(): Promise<void> {
    const { read, write } = this.#definition;
    if (read.length + write.length > 0) await this.#clients.of(undefined);
  }

  /** The only way to a bucket. Throws if the key is outside the prefixes for that access. */
  bucketOf({ bucket: name, key }: Place, access: Access = 'read'): Bucket {
    const path = `${name}/${key}`;
    if (!this.#definition[access].some((prefix) => path.startsWith(prefix))) {
      const isBucket = this.name === undefined && access === 'read';
      const subject = isBucket ? `the bucket ${quote(name)}` : quote(`s3://${path}`);
      const detail = `${subject} is not allowed; add it to ${this.#listOf(access)}`;
      throw new Problem('source_not_allowed', detail);
    }
    // The key is part of the path, so a server or proxy that resolves ".." would leave the prefix.
    if (/(?:^|[/\\])\.\.(?:[/\\]|$)/.test(key)) {
      const detail = `a key with a ".." segment could leave what ${this.#listOf(access)} allows`;
      throw new Problem('source_not_allowed', detail);
    }
    const bucket = this.#buckets.get(name) ?? new Bucket(name, this.#clients);
    this.#buckets.set(name, bucket);
    return bucket;
  }

  #listOf(access: Access): string {
    if (this.name === undefined) return SETTING[access];
    return `the "${access}" list of the storage ${quote(this.name)}`;
  }
}
