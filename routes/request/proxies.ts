import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { BlockList, isIPv6 } from 'node:net';
import type { FastifyRequest } from 'fastify';
import { Problem } from '../../src/base/problem.js';
import type { ApiSettings } from '../../src/settings/settings.js';

const HOST = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::\d+)?$/i;
const API_PATH = /^\/v1\/(?:archives|bundles|folders)\b/;

/** What the server makes of a request that may have come through a proxy. */
export class Proxies {
  readonly #publicUrl: string | undefined;
  readonly #prefix: string;
  readonly #trusted: boolean | BlockList;

  constructor({ publicUrl, trustProxy }: ApiSettings) {
    this.#publicUrl = publicUrl;
    this.#prefix = publicUrl ? new URL(publicUrl).pathname.replace(/\/$/, '') : '';
    this.#trusted = typeof trustProxy === 'boolean' ? trustProxy : toNetworks(trustProxy);
  }

  /** The URL to route by. Some proxies strip the public path prefix, and some pass it on. */
  localUrl({ url = '/' }: IncomingMessage): string {
    const hasPrefix = url.startsWith(`${this.#prefix}/`) && !API_PATH.test(url);
    return hasPrefix ? url.slice(this.#prefix.length) : url;
  }

  /** A trusted proxy's own id is kept, so that its log and ours can be joined. */
  requestId(request: IncomingMessage): string {
    const id = this.#forwarded(request, 'x-request-id');
    return id && /^[\w.=-]{1,128}$/.test(id) ? id : randomUUID();
  }

  /** Where the caller reaches the API, without a slash at the end. */
  baseUrl({ raw: request, protocol, host: believed, server, url: path }: FastifyRequest): string {
    if (this.#publicUrl) return this.#publicUrl;
    // In an application that trusts a proxy of its own, Fastify has read the headers already.
    const scheme = this.#forwarded(request, 'x-forwarded-proto') ?? protocol;
    const isSecure = scheme?.toLowerCase() === 'https';
    const host = this.#forwarded(request, 'x-forwarded-host') ?? believed;
    const origin = `${isSecure ? 'https' : 'http'}://${host}`;
    if (!HOST.test(host) || !URL.canParse(origin)) {
      const detail = 'a link needs a valid Host header, or else ZIPSPOUT_PUBLIC_URL';
      throw new Problem('invalid_request', detail);
    }
    const url = new URL(origin);
    // A plugin's prefix may have parameters, so it is taken as the request spelled it.
    const prefix = path.split('/', server.prefix.replace(/\/$/, '').split('/').length).join('/');
    url.pathname =
      (this.#forwarded(request, 'x-forwarded-prefix') ?? '').replace(/\/+$/, '') +
      (server.prefix && prefix);
    return url.href.replace(/\/+$/, '');
  }

  /** Of a list, the first value is the one from the proxy that faces the client. */
  #forwarded(request: IncomingMessage, header: string): string | undefined {
    const value = request.headers[header];
    if (typeof value !== 'string' || !this.trusts(request.socket.remoteAddress)) return undefined;
    return value.split(',')[0]?.trim() || undefined;
  }

  trusts(address: string | undefined): boolean {
    if (typeof this.#trusted === 'boolean') return this.#trusted;
    return address !== undefined && this.#trusted.check(address, familyOf(address));
  }
}

/** The host that the client itself named. HTTP/1.0 may name none. */
export function hostOf({ headers }: IncomingMessage): string | undefined {
  return (headers[':authority'] as string | undefined) ?? headers.host;
}

function toNetworks(items: string[]): BlockList {
  const networks = new BlockList();
  for (const item of items) {
    const [address = '', bits] = item.split('/');
    if (bits) networks.addSubnet(address, Number(bits), familyOf(address));
    else networks.addAddress(address, familyOf(address));
  }
  return networks;
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIPv6(address) ? 'ipv6' : 'ipv4';
}
