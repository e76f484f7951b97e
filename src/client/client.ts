import type { ManifestInput } from '../manifest/input.js';
import { errorOf } from './error.js';
import type { BundleStatus, CreatedBundle, EntryList, ExportStatus } from './replies.js';

export interface ClientOptions {
  /** Where the service is, with its path prefix if it has one. */
  url: string | URL;
  /** One of the server's API keys, if it has any. */
  key?: string;
  /** By default the global one. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export interface CallOptions {
  signal?: AbortSignal;
  /** More request headers, such as `traceparent`. */
  headers?: Record<string, string>;
}

export interface RevokeOptions extends CallOptions {
  /** Also ends the downloads that are running. */
  now?: boolean;
}

export interface ExportOptions extends CallOptions {
  /** A repeat with the same key and manifest gives the first export, and starts no other. */
  idempotencyKey?: string;
}

/** An export's id, or its status. */
export type ExportName = string | { id: string };

/** A bundle's id, its link, or what `createBundle` gave. A part is named in the same ways. */
export type BundleName = string | { url: string };

/** Each method rejects with a `ZipspoutError` if the server refuses. */
export interface Client {
  createBundle(manifest: ManifestInput, options?: CallOptions): Promise<CreatedBundle>;
  getBundleStatus(bundle: BundleName, options?: CallOptions): Promise<BundleStatus>;
  listEntries(
    bundle: BundleName,
    options?: CallOptions & { offset?: number; limit?: number },
  ): Promise<EntryList>;
  revokeBundle(bundle: BundleName, options?: RevokeOptions): Promise<void>;
  /** The response's body is the archive. Reading it rejects if the archive fails midway. */
  createArchive(manifest: ManifestInput, options?: CallOptions): Promise<Response>;
  createExport(manifest: ManifestInput, options?: ExportOptions): Promise<ExportStatus>;
  getExport(name: ExportName, options?: CallOptions): Promise<ExportStatus>;
  cancelExport(name: ExportName, options?: CallOptions): Promise<ExportStatus>;
}

export function createClient({ url, key, fetch: ownFetch }: ClientOptions): Client {
  const base = baseOf(url);

  function call(
    method: string,
    path: string,
    options: ExportOptions = {},
    manifest?: ManifestInput,
  ): Promise<Response> {
    const headers = new Headers(options.headers);
    if (key) headers.set('authorization', `Bearer ${key.trim()}`);
    if (options.idempotencyKey !== undefined)
      headers.set('idempotency-key', options.idempotencyKey);
    if (manifest) headers.set('content-type', 'application/json');
    const body = manifest && JSON.stringify(manifest);
    // A redirect that is followed turns a POST into a GET, and its error would mislead.
    const init = { method, headers, body, signal: options.signal, redirect: 'manual' } as const;
    return (ownFetch ?? fetch)(`${base}/v1/${path}`, init);
  }

  return {
    async createBundle(manifest, options) {
      return jsonOf(await call('POST', 'bundles', options, manifest), 201);
    },
    async getBundleStatus(bundle, options) {
      return jsonOf(await call('GET', `bundles/${idOf(bundle)}/status`, options), 200);
    },
    async listEntries(bundle, options) {
      const { offset = '', limit = '' } = options ?? {};
      const query = new URLSearchParams({ offset: String(offset), limit: String(limit) });
      return jsonOf(await call('GET', `bundles/${idOf(bundle)}/entries?${query}`, options), 200);
    },
    async revokeBundle(bundle, options) {
      const query = options?.now ? '?now=true' : '';
      const response = await call('DELETE', `bundles/${idOf(bundle)}${query}`, options);
      if (response.status !== 204) throw await errorOf(response);
    },
    async createArchive(manifest, options) {
      const response = await call('POST', 'archives', options, manifest);
      // A browser may be denied the sight of other headers, but always sees the type.
      const isPage = response.headers.get('content-type')?.startsWith('text/');
      if (response.status !== 200 || isPage) throw await errorOf(response);
      return response;
    },
    async createExport(manifest, options) {
      return jsonOf(await call('POST', 'exports', options, manifest), 202);
    },
    async getExport(name, options) {
      return jsonOf(await call('GET', exportPath(name), options), 200);
    },
    async cancelExport(name, options) {
      return jsonOf(await call('DELETE', exportPath(name), options), 200);
    },
  };
}

function baseOf(url: string | URL): string {
  const text = String(url).trim();
  if (/^https?:\/\/[^/]/i.test(text)) return text.replace(/\/+$/, '');
  throw new TypeError('url must be the address of the service, such as "http://127.0.0.1:8080"');
}

/** Only the id of a link is used, so the key goes to no server but the client's own. */
function idOf(bundle: BundleName): string {
  const text = typeof bundle === 'string' ? bundle : bundle?.url;
  const path = (text ?? '').trim().replace(/[?#].*/s, '');
  // A `namedUrl` goes on with the archive's name, which has a dot where an id has none.
  const id = /(?:^|\/)([\w-]+)$|\/bundles\/([\w-]+)\/[^/]*\.\w+$/.exec(path)?.slice(1).join('');
  if (id) return id;
  throw new TypeError("a bundle is named by its id, its link, or createBundle's result");
}

function exportPath(name: ExportName): string {
  const id = (typeof name === 'string' ? name : name?.id)?.trim() ?? '';
  if (/^\w+$/.test(id)) return `exports/${id}`;
  throw new TypeError('an export is named by its id, or by its status');
}

async function jsonOf<Body>(response: Response, status: number): Promise<Body> {
  const isJson = response.headers.get('content-type')?.startsWith('application/json');
  if (response.status !== status || !isJson) throw await errorOf(response);
  return (await response.json()) as Body;
}
