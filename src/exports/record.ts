import { createHash, createHmac, randomBytes } from 'node:crypto';
import type { BundleStore } from '../bundles/stores/store.js';
import { Token } from '../bundles/token.js';
import type { ExportError, ExportStatus } from '../client/replies.js';
import type { Destination } from '../manifest/destination.js';

/** Everything of an export is gone this long after it was asked for. */
export const EXPORT_LIFETIME_MS: number = 7 * 24 * 60 * 60_000;
const ID_PATTERN = /^exp_[\da-f]{32}$/;

/** What was asked for, apart from the manifest. It holds no secret. */
export interface ExportHead {
  /** Tells this export from a racing or an expired one with the same idempotency key, and marks its objects. */
  nonce: string;
  /** Of the manifest, if the request had an idempotency key. */
  fingerprint?: string;
  createdAt: number;
  destination: Destination;
  partSize?: number;
  /** In bytes, as it was sent. */
  manifestSize: number;
  reference?: string;
  /** The seconds for which a `downloadUrl` works. */
  expiresIn: number;
  requestId: string;
  traceparent?: string;
}

/** The part of a status that a worker fills in. */
export interface Report
  extends Pick<ExportStatus, 'entries' | 'size' | 'bytesWritten' | 'skipped'> {
  objects: { url: string; size: number }[];
}

export interface Outcome {
  at: number;
  report: Report;
  /** Absent if it has completed. */
  error?: ExportError;
}

/** What is written once about an export. Of two that write at once, the first holds. */
interface Facts {
  /** Whether the caller has cancelled before a worker came to end it. */
  verdict: { by: 'caller' | 'worker'; at: number };
  outcome: Outcome;
}

/** These may hold passwords and signed URLs. */
type Secret = 'manifest' | 'plan';

/**
 * One export in the store of bundles. Its secrets are encrypted with the server's export secret.
 * All else needs only the export's id, so that a process without that secret can still abort the
 * upload, and say why.
 */
export class ExportRecord {
  readonly id: string;
  readonly head: ExportHead;
  readonly #store: BundleStore;
  readonly #secret: string;
  readonly #tokens = new Map<string, Token>();

  constructor(store: BundleStore, secret: string, id: string, head: ExportHead) {
    this.id = id;
    this.head = head;
    this.#store = store;
    this.#secret = secret;
  }

  static async find(
    store: BundleStore,
    secret: string,
    id: string,
  ): Promise<ExportRecord | undefined> {
    const head = ID_PATTERN.test(id) ? await readJson<ExportHead>(store, headToken(id)) : undefined;
    return head && new ExportRecord(store, secret, id, head);
  }

  /** Gives the export that has this id afterwards, which is another if a request came first. */
  async create(manifest: Uint8Array): Promise<ExportRecord> {
    await this.putSecret('manifest', manifest);
    const head = await this.#putJson(headToken(this.id), this.head);
    if (head.nonce === this.head.nonce) return this;
    await this.dropSecrets();
    return new ExportRecord(this.#store, this.#secret, this.id, head);
  }

  read<Name extends keyof Facts>(name: Name): Promise<Facts[Name] | undefined> {
    return readJson(this.#store, this.#token(name));
  }

  /** Gives what holds afterwards. */
  write<Name extends keyof Facts>(name: Name, fact: Facts[Name]): Promise<Facts[Name]> {
    return this.#putJson(this.#token(name), fact);
  }

  putSecret(name: Secret, bytes: Uint8Array): Promise<void> {
    const sealed = this.#token(name, this.#secret).seal(bytes);
    return this.#store.put(this.#token(name).key, sealed, this.#expiresAt);
  }

  /** Undefined also if it was encrypted with another secret. */
  async getSecret(name: Secret): Promise<Buffer | undefined> {
    const stored = await this.#store.get(this.#token(name).key);
    return stored && this.#token(name, this.#secret).open(stored.record);
  }

  async dropSecrets(): Promise<void> {
    for (const name of ['manifest', 'plan']) await this.#store.delete(this.#token(name).key);
  }

  /** Encrypts a worker's progress for the queue. */
  seal(json: string): string {
    return this.#token('progress').seal(Buffer.from(json)).toString('base64');
  }

  open(sealed: string | undefined): string | undefined {
    return this.#token('progress')
      .open(Buffer.from(sealed ?? '', 'base64'))
      ?.toString();
  }

  get #expiresAt(): Date {
    return new Date(this.head.createdAt + EXPORT_LIFETIME_MS);
  }

  #token(name: string, secret = ''): Token {
    const text = `export ${this.id} ${this.head.nonce} ${name} ${secret}`;
    const token = this.#tokens.get(text) ?? Token.derive(text);
    this.#tokens.set(text, token);
    return token;
  }

  async #putJson<Value>(token: Token, value: Value): Promise<Value> {
    const sealed = token.seal(Buffer.from(JSON.stringify(value)));
    await this.#store.putIfAbsent(token.key, sealed, this.#expiresAt);
    return (await readJson<Value>(this.#store, token)) ?? value;
  }
}

/** An idempotency key always gives the same id, so that replicas need not agree on one. */
export function exportId(idempotencyKey: string | undefined): string {
  const hash = createHash('sha256').update(idempotencyKey ?? randomBytes(32));
  return `exp_${hash.digest('hex').slice(0, 32)}`;
}

/** Keyed, or a copy of the store would allow guesses at a manifest's password. */
export function fingerprintOf(manifest: Uint8Array, key: string, secret = ''): string {
  return createHmac('sha256', `${key} ${secret}`).update(manifest).digest('base64');
}

function headToken(id: string): Token {
  return Token.derive(`export ${id}`);
}

async function readJson<Value>(store: BundleStore, token: Token): Promise<Value | undefined> {
  const stored = await store.get(token.key);
  const json = stored && token.open(stored.record);
  return json && (JSON.parse(json.toString()) as Value);
}
