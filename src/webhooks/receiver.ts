import { once } from 'node:events';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { finished } from 'node:stream/promises';
import { VERSION } from '../base/package.js';
import { sign, webhookKey } from './signature.js';

const TIMEOUT_MS = 15_000;
/** Shorter than the five seconds for which Node's servers keep an idle connection. */
const IDLE_MS = 4000;

/** An event as it is sent. Its id stays the same in every attempt. */
export interface Message {
  id: string;
  body: string;
}

/** Why an attempt failed. `cause` never holds the URL, which may have a secret in it. */
export interface Refusal {
  cause: string;
  retryAfterMs?: number;
  /** By 410 Gone, a receiver of Standard Webhooks says that it wants no further attempt. */
  isFinal?: boolean;
}

/** The application's endpoint. */
export class Receiver {
  readonly #url: URL;
  readonly #key: Uint8Array;
  readonly #protocol: typeof http | typeof https;
  readonly #agent: http.Agent;

  constructor(url: string, secret: string) {
    this.#url = new URL(url);
    this.#key = webhookKey(secret);
    this.#protocol = this.#url.protocol === 'https:' ? https : http;
    this.#agent = new this.#protocol.Agent({ keepAlive: true, timeout: IDLE_MS });
  }

  /** Makes one attempt, and never rejects. A redirect is not followed. */
  async post({ id, body }: Message): Promise<Refusal | undefined> {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    try {
      const timestamp = String(Math.floor(Date.now() / 1000));
      const headers = {
        'Content-Type': 'application/json',
        'User-Agent': `zipspout/${VERSION}`,
        'webhook-id': id,
        'webhook-timestamp': timestamp,
        'webhook-signature': await sign(this.#key, { id, timestamp, body }),
      };
      const options = { method: 'POST', headers, agent: this.#agent, signal };
      const request = this.#protocol.request(this.#url, options).on('error', () => {});
      const [response] = (await once(request.end(body), 'response')) as [IncomingMessage];
      // The status is the answer, whatever becomes of the body.
      await finished(response.resume()).catch(() => {});
      return refusalIn(response);
    } catch (error) {
      if (signal.aborted) return { cause: `no answer in ${TIMEOUT_MS / 1000} s` };
      return { cause: (error as NodeJS.ErrnoException).code ?? 'the request failed' };
    }
  }

  /** Ends the attempts that are under way. */
  close(): void {
    this.#agent.destroy();
  }
}

function refusalIn({ statusCode = 0, headers }: IncomingMessage): Refusal | undefined {
  if (statusCode >= 200 && statusCode < 300) return undefined;
  const retryAfter = headers['retry-after'] ?? '';
  const retryAfterMs = /^\d+$/.test(retryAfter)
    ? Number(retryAfter) * 1000
    : Date.parse(retryAfter) - Date.now();
  return {
    cause: `status ${statusCode}`,
    retryAfterMs: retryAfterMs || 0,
    isFinal: statusCode === 410,
  };
}
