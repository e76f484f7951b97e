import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';

const OUTCOMES = ['completed', 'failed', 'cancelled'] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** Levels that are read when they are asked for. */
export interface Levels {
  downloads: number;
  memory: number;
  spool: number;
}

let processRegistry: Registry | undefined;

/** The process's own metrics can never be stopped again, so all apps in it share them. */
function processMetrics(): Registry {
  if (!processRegistry) {
    processRegistry = new Registry();
    collectDefaultMetrics({ register: processRegistry, eventLoopMonitoringPrecision: 100 });
  }
  return processRegistry;
}

export class Metrics {
  readonly #registry = Registry.merge([processMetrics()]);

  readonly downloads = new Counter({
    ...this.#named('downloads_total', 'Downloads that have ended, by outcome.'),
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

  readonly #active = new Gauge(this.#named('active_downloads', 'Downloads under way.'));
  readonly #memory = new Gauge(this.#named('buffer_bytes', 'Buffers in use, in memory.'));
  readonly #spool = new Gauge(this.#named('spool_bytes', 'Buffers in use, on disk.'));

  constructor() {
    for (const outcome of OUTCOMES) this.downloads.inc({ outcome }, 0);
  }

  /** The text that Prometheus scrapes. */
  render(levels: Levels): Promise<string> {
    this.#active.set(levels.downloads);
    this.#memory.set(levels.memory);
    this.#spool.set(levels.spool);
    return this.#registry.metrics();
  }

  #named(name: string, help: string): { name: string; help: string; registers: Registry[] } {
    return { name: `zipspout_${name}`, help, registers: [this.#registry] };
  }
}
