// What the AWS SDK is kept for: settings, the credential chain, endpoints, and rare calls.
import { hash } from 'node:crypto';
import { Readable } from 'node:stream';
import type { S3, S3ClientConfig } from '@aws-sdk/client-s3';
import type { ConnectionPool } from '../fetch/pool/pool.js';
import type { Exchange } from '../fetch/transport.js';
import { type Credentials, credentialsOf } from './credentials.js';
import type { StorageOptions } from './definition.js';
import { encodeQuery, type Keys, Signer } from './signature.js';

export interface SdkOptions {
  pool: ConnectionPool;
  /** Overrides what the SDK takes from the environment. */
  config?: S3ClientConfig | undefined;
}

/** Where a bucket's requests go, and how they are signed. */
export interface Endpoint {
  url: URL;
  /** What a key follows in the path. It ends in a slash. */
  base: string;
  signer: Signer;
  /** The SDK keeps these, and renews them before they expire. */
  credentials(): Promise<Credentials>;
  tokenHeader: string;
}

/** A storage's clients, one for each region in use. `undefined` is the region of its settings. */
export class SdkClients {
  readonly pool: ConnectionPool;
  readonly storage: StorageOptions;
  readonly #options: SdkOptions;
  readonly #isDefault: boolean;
  readonly #clients = new Map<string | undefined, Promise<S3>>();

  constructor(options: SdkOptions, storage: StorageOptions = {}, isDefault = true) {
    this.pool = options.pool;
    this.storage = storage;
    this.#isDefault = isDefault;
    this.#options = options;
  }

  of(region: string | undefined): Promise<S3> {
    const client = this.#clients.get(region) ?? this.#create(region);
    this.#clients.set(region, client);
    return client;
  }

  /** The next request gets a new client, unless another failure has brought one already. */
  drop(region: string | undefined, client: Promise<S3>): void {
    if (this.#clients.get(region) === client) this.#clients.delete(region);
  }

  #create(region: string | undefined): Promise<S3> {
    const { pool, storage } = this;
    const config = this.#isDefault ? this.#options.config : ownConfig(storage, this.#options);
    return createSdk({ pool, config }, storage, region);
  }
}

/** A named storage takes no endpoint, region or identity from the environment. */
function ownConfig(storage: StorageOptions, options: SdkOptions): S3ClientConfig {
  const { endpoint, region = 'us-east-1', anonymous } = storage;
  const ofServer = async (): Promise<Credentials> =>
    (await createSdk(options, {}, undefined)).config.credentials();
  return {
    endpoint,
    region,
    ignoreConfiguredEndpointUrls: true,
    ...(endpoint && { useFipsEndpoint: false, useDualstackEndpoint: false }),
    credentials: credentialsOf(storage, options.pool, ofServer),
    ...(anonymous && { signer: { sign: async (request) => request } }),
  };
}

/** What a storage adds to a request. Only one for an object, other than to delete it, takes its key. */
export function storageHeaders(
  { requesterPays, sseCustomerKey: key }: StorageOptions,
  takesKey: boolean,
): Record<string, string> {
  const headers: Record<string, string> = {};
  if (requesterPays) headers['x-amz-request-payer'] = 'requester';
  if (key && takesKey) {
    const prefix = 'x-amz-server-side-encryption-customer';
    headers[`${prefix}-algorithm`] = 'AES256';
    headers[`${prefix}-key`] = key;
    headers[`${prefix}-key-md5`] = hash('md5', Buffer.from(key, 'base64'), 'base64');
  }
  return headers;
}

/** Loads the SDK and sets it up from the usual `AWS_*` settings and shared files, which it reads anew. */
async function createSdk(
  options: SdkOptions,
  storage: StorageOptions,
  region: string | undefined,
): Promise<S3> {
  // The version is pinned, so the notice about later ones is no news to an operator.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const sdk = await import('@aws-sdk/client-s3');
  const { config } = new sdk.S3(options.config ?? {});
  const fallbackRegion = (): string => process.env.AWS_DEFAULT_REGION || 'us-east-1';
  const endpoint = config.endpoint ?? (await config.serviceConfiguredEndpoint?.());
  const settings = {
    forcePathStyle: storage.pathStyle ?? endpoint !== undefined,
    maxAttempts: 1,
    ignoreCache: true,
    // Compatible stores get checksums wrong.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { handle: sendThrough.bind(undefined, options.pool) },
    // Without one, the SDK writes its warnings to the console.
    logger: { debug(): void {}, info(): void {}, warn(): void {}, error(): void {} },
    ...options.config,
    region: region ?? (await config.region().catch(fallbackRegion)),
  };
  const client = new sdk.S3(settings as S3ClientConfig);
  client.middlewareStack.add(
    (next, { commandName = '' }) =>
      (call) => {
        const takesKey = 'Key' in call.input && !/^(?:Delete|Abort)/.test(commandName);
        Object.assign((call.request as SdkRequest).headers, storageHeaders(storage, takesKey));
        return next(call);
      },
    { step: 'build' },
  );
  return client;
}

/** The SDK applies its rules for endpoints only within a command, so one is begun and not sent. */
export async function findEndpoint(sdk: S3, Bucket: string): Promise<Endpoint> {
  const { GetObjectCommand } = await import('@aws-sdk/client-s3');
  const command = new GetObjectCommand({ Bucket, Key: 'any' });
  command.middlewareStack.add(
    (_next, context) => async () => ({
      output: { $metadata: {}, endpointV2: context.endpointV2 } as never,
      response: {},
    }),
    { step: 'build', priority: 'high' },
  );
  const { url, properties } = ((await sdk.send(command)) as unknown as Resolved).endpointV2;
  // S3 on Outposts offers `sigv4a` before `sigv4`.
  const scheme = properties?.authSchemes?.find(({ name }) => name !== 'sigv4a');
  const { config } = sdk;
  const region = scheme?.signingRegion ?? (await config.region());
  const base = url.pathname.replace(/\/?$/, '/');
  const place = { url, base, signer: new Signer(region, scheme?.signingName ?? 's3') };
  if (scheme?.name !== 'sigv4-s3express') {
    return {
      ...place,
      tokenHeader: 'x-amz-security-token',
      credentials: () => config.credentials(),
    };
  }
  // A directory bucket takes the keys of a session of its own.
  const credentials = async (): Promise<Keys> =>
    config.s3ExpressIdentityProvider.getS3ExpressIdentity(await config.credentials(), { Bucket });
  return { ...place, tokenHeader: 'x-amz-s3session-token', credentials };
}

interface Resolved {
  endpointV2: {
    url: URL;
    properties?: { authSchemes?: { name: string; signingName?: string; signingRegion?: string }[] };
  };
}

/** A request as the SDK has built and signed it. */
interface SdkRequest {
  protocol: string;
  hostname: string;
  port?: number;
  method: string;
  path: string;
  query?: Record<string, string>;
  headers: Record<string, string>;
  body?: string | Uint8Array;
}

/** The SDK uses our connections, and so their limits and the proxy. Its own requests have no `exchange`. */
async function sendThrough(
  pool: ConnectionPool,
  { protocol, hostname, port, path, query = {}, method, headers, body }: SdkRequest,
  { exchange }: { exchange?: Exchange } = {},
): Promise<{ response: object }> {
  const url = new URL(`${protocol}//${hostname}${port ? `:${port}` : ''}`);
  const search = encodeQuery(query);
  const target = search ? `${path}?${search}` : path;
  const reply = await pool.request({ url, target, method, headers, body }, exchange);
  const joined = Object.entries(reply.headers).map(([name, value]) => [name, String(value)]);
  const stream = Readable.from(reply.body, { objectMode: false }).on('error', () => {});
  return {
    response: { statusCode: reply.status, headers: Object.fromEntries(joined), body: stream },
  };
}
