import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { Level } from '../../src/capacity/capacity.js';

const OUTCOMES = ['completed', 'failed', 'cancelled'] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** Levels that are read when they are asked for. */
export interface Levels {
  requests: number;
  downloads: number;
  memory: number;
  spool: number;
  cache: number;
  quotas: Record<string, Level>;
  openPlans: { plans: number; bytes: number };
  webhooks: number;
  exports: { running: number; queued: number | undefined };
}

let processRegistry: Registry | undefined;

/** The process's own metrics can never be stopped again, so all servers in it share them. */
export function processMetrics(): Registry {
  if (!processRegistry) {
    processRegistry = new Registry();
    collectDefaultMetrics({ register: processRegistry, eventLoopMonitoringPrecision: 100 });
  }
  return processRegistry;
}

export class Metrics {
  readonly #registry = new Registry();
  readonly #process: Registry | undefined;

  readonly downloads = new Counter({
    ...this.#named('downloads_total', 'Downloads that have ended, by outcome.'),
    labelNames: ['outcome'],
  });
  readonly exports = new Counter({
    ...this.#named('exports_total', 'Exports that have ended, by outcome.'),
    labelNames: ['outcome'],
  });
  readonly problems = new Counter({
    ...this.#named('problems_total', 'Refusals and faults, by problem code.'),
    labelNames: ['code'],
  });
  readonly sourceBytes = new Counter(this.#named('source_bytes_total', 'Bytes read from sources.'));
  readonly sentBytes = new Counter(this.#named('sent_bytes_total', 'Bytes of archives sent.'));
  readonly originRetries = new Counter(
    this.#named('origin_retries_total', 'Requests to an origin that were tried again.'),
  );
  readonly firstByte = new Histogram({
    ...this.#named('first_byte_seconds', 'Time from a request to the first byte of its archive.'),
    buckets: [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60],
  });
  readonly webhooks = new Counter({
    ...this.#named('webhooks_total', 'Webhooks that were delivered, retried or dropped.'),
    labelNames: ['outcome'],
  });
  readonly droppedLogLines = new Counter(
    this.#named('log_lines_dropped_total', 'Lines that the log could not take.'),
  );

  readonly #requests = new Gauge(this.#named('active_requests', 'API requests under way.'));
  readonly #active = new Gauge(this.#named('active_downloads', 'Downloads under way.'));
  readonly #memory = new Gauge(this.#named('buffer_bytes', 'Buffers in use, in memory.'));
  readonly #spool = new Gauge(this.#named('spool_bytes', 'Buffers in use, on disk.'));
  readonly #cache = new Gauge(
    this.#named('cache_bytes', 'Compressed data that is kept for reuse.'),
  );
  readonly #openBundles = new Gauge(
    this.#named('open_bundles', 'Plans of links and lists held in memory.'),
  );
  readonly #openBundleBytes = new Gauge(
    this.#named('open_bundle_bytes', "What open plans hold of the heap's quota."),
  );
  readonly #webhooks = new Gauge(this.#named('webhooks_queued', 'Webhooks not yet delivered.'));
  readonly #activeExports = new Gauge(this.#named('active_exports', 'Exports under way here.'));
  readonly #queuedExports = new Gauge(
    this.#named('exports_queued', 'Exports in the queue of all replicas.'),
  );
  readonly #used = this.#byQuota('capacity_used', 'What is in use of each quota.');
  readonly #limit = this.#byQuota('capacity_limit', 'The size of each quota.');
  readonly #waiting = this.#byQuota('capacity_waiting', 'Requests that wait for each quota.');

  /** A plugin leaves the metrics of the process to the application that owns it. */
  constructor(process?: Registry) {
    this.#process = process;
    for (const outcome of OUTCOMES) {
      this.downloads.inc({ outcome }, 0);
      this.exports.inc({ outcome }, 0);
    }
  }

  /** The text that Prometheus scrapes. */
  async render(levels: Levels): Promise<string> {
    this.#requests.set(levels.requests);
    this.#active.set(levels.downloads);
    this.#memory.set(levels.memory);
    this.#spool.set(levels.spool);
    this.#cache.set(levels.cache);
    this.#openBundles.set(levels.openPlans.plans);
    this.#openBundleBytes.set(levels.openPlans.bytes);
    this.#webhooks.set(levels.webhooks);
    this.#activeExports.set(levels.exports.running);
    this.#queuedExports.set(levels.exports.queued ?? Number.NaN);
    for (const [quota, { used, limit, waiting }] of Object.entries(levels.quotas)) {
      this.#used.set({ quota }, used);
      this.#limit.set({ quota }, limit);
      this.#waiting.set({ quota }, waiting);
    }
    const ours = await this.#registry.metrics();
    return this.#process ? `${await this.#process.metrics()}\n${ours}` : ours;
  }

  #byQuota(name: string, help: string): Gauge<'quota'> {
    return new Gauge({ ...this.#named(name, help), labelNames: ['quota'] });
  }

  #named(name: string, help: string): { name: string; help: string; registers: Registry[] } {
    return { name: `zipspout_${name}`, help, registers: [this.#registry] };
  }
}
