import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { errorCode } from '../../../../lib/errors.js';
import { parseRedisUrl } from '../../../settings/redis-url.js';
import type { WarningListener } from '../store.js';
import { lacksDescriptors, storeFault } from '../store-fault.js';
import type { Servers } from './connect.js';

/** The pauses between a call's attempts, which together outlast a dropped connection. */
const RETRY_DELAYS_MS = [10, 50, 150, 300, 500];
/** The pause between attempts to connect during an outage. */
const RECONNECT_MS = 250;
/** Refusals that come with a failover or a restart, and pass. */
const TEMPORARY_REFUSAL = /^(?:READONLY|LOADING|MASTERDOWN|CLUSTERDOWN|TRYAGAIN|MOVED|ASK)\b/;
const SILENCE_LIMIT_MS = 2000;
const TICK_MS = 100;

class Silence extends Error {}

/**
 * A connection that opens on first use and heals itself. A call rides out a short break. After a
 * longer one, calls fail at once until Redis is back.
 */
export class RedisConnection {
  readonly #url: string;
  readonly #warn: WarningListener;
  readonly #closing = new AbortController();
  readonly #warnings = new Set<string>();
  #servers: Servers | undefined;
  #opening: Promise<Servers> | undefined;
  /** Why Redis cannot be reached, until it is back. */
  #outage: Error | undefined;

  constructor(url: string, warn: WarningListener) {
    this.#url = url;
    this.#warn = warn;
  }

  /**
   * Runs commands on `key`, or on keys in its slot. Any fault becomes a problem. With `atMostOnce`,
   * they are not repeated once Redis may have had them.
   */
  async run<T>(
    key: string,
    commands: (redis: Servers['redis'], servers: Servers) => Promise<T>,
    { atMostOnce = false } = {},
  ): Promise<T> {
    for (let attempt = 0; ; attempt++) {
      if (this.#closing.signal.aborted) unavailable(this.#closing.signal.reason);
      if (this.#outage) unavailable(this.#outage);
      let servers = this.#servers?.isOpen() ? this.#servers : undefined;
      try {
        servers ??= await unlessSilent(this.#open());
        if (servers.redis.status !== 'ready') throw new Error('No node of the Cluster answers');
        return await unlessSilent(commands(servers.redis, servers), () => servers?.primaryOf(key));
      } catch (error) {
        if (lacksDescriptors(error)) unavailable(error);
        if (!isFinal(error)) servers?.lookForPrimaries();
        const delay = RETRY_DELAYS_MS[attempt];
        const mayHaveRun = atMostOnce && servers && !isRefusal(error);
        // A silent primary may have been replaced, which one more attempt finds out.
        const staysSilent = error instanceof Silence && (attempt > 0 || !servers);
        if (delay === undefined || isFinal(error) || mayHaveRun || staysSilent) {
          if (!servers) void this.#reconnect(error);
          unavailable(error);
        }
        await sleep(delay);
      }
    }
  }

  async close(): Promise<void> {
    this.#closing.abort(new Error('The store is closed'));
    this.#servers?.redis.disconnect();
  }

  /** Callers at the same time share one attempt. */
  #open(): Promise<Servers> {
    const warnOnce: WarningListener = (message, error) => {
      if (!this.#warnings.has(message)) this.#warn(message, error);
      this.#warnings.add(message);
    };
    const open = async (): Promise<Servers> => {
      const { connect } = await import('./connect.js');
      this.#servers = await connect(parseRedisUrl(this.#url), this.#closing.signal, warnOnce);
      if (this.#closing.signal.aborted) this.#servers.redis.disconnect();
      this.#outage = undefined;
      return this.#servers;
    };
    this.#opening ??= open().finally(() => {
      this.#opening = undefined;
    });
    return this.#opening;
  }

  /** Reports an outage, and tries to connect until it is over. */
  async #reconnect(cause: unknown): Promise<void> {
    if (this.#outage || this.#closing.signal.aborted) return;
    this.#outage = messageOnly(cause);
    this.#warn('Redis is not available; links fail until it is back', this.#outage);
    while (this.#outage && !this.#closing.signal.aborted) {
      await this.#open().catch((error) => {
        this.#outage = messageOnly(error);
        return sleep(RECONNECT_MS, undefined, { ref: false });
      });
    }
  }
}

/**
 * Gives up on `work`, and on the socket of `connection`, once that has brought nothing for too
 * long. Silence is counted in ticks and not by the clock, so that a pause of this process is not
 * blamed on Redis.
 */
function unlessSilent<T>(work: Promise<T>, connection?: () => Redis | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    let bytesRead = 0;
    let silence = 0;
    const ticker = setInterval(() => {
      const socket = connection?.()?.stream;
      const total = socket?.bytesRead ?? 0;
      silence = total === bytesRead ? silence + TICK_MS : 0;
      bytesRead = total;
      if (silence < SILENCE_LIMIT_MS) return;
      clearInterval(ticker);
      const error = new Silence(`Redis has not answered for ${SILENCE_LIMIT_MS} ms`);
      socket?.destroy(error);
      reject(error);
    }, TICK_MS);
    work.then(resolve, reject).finally(() => clearInterval(ticker));
  });
}

/** Whether Redis itself said no, as opposed to not being reached. */
function isRefusal(error: unknown): error is Error {
  return error instanceof Error && error.name === 'ReplyError';
}

/** Whether another attempt would get the same refusal, as for a wrong password or a full server. */
function isFinal(error: unknown): boolean {
  return isRefusal(error) && !TEMPORARY_REFUSAL.test(error.message);
}

function unavailable(cause: unknown): never {
  throw storeFault(
    'Redis, which keeps the links, is not available. Try again shortly; ' +
      'if this lasts, check ZIPSPOUT_REDIS_URL and the log.',
    messageOnly(cause),
  );
}

/** The client's errors carry the URL or the arguments of a command, which no log should get. */
function messageOnly(error: unknown): Error {
  const first = error instanceof AggregateError ? error.errors[0] : error;
  const message = first instanceof Error ? first.message : String(first);
  // The reply to a command that the server does not know repeats its arguments.
  const safe = message.replace(/, with args beginning with.*/s, '');
  return Object.assign(new Error(safe), { code: errorCode(first) });
}
