import type { FastifyBaseLogger } from 'fastify';
import { watchCutOffs } from '../src/bundles/cut-off.js';
import { Admission } from '../src/capacity/admission.js';
import { Service } from '../src/service.js';
import type { ApiSettings } from '../src/settings/settings.js';
import type { DownloadListener } from './download/listener.js';
import { warnOnceOfHttp10 } from './monitoring/http-1-0.js';
import type { Metrics } from './monitoring/metrics.js';
import { type Admit, admitThrough } from './request/admit.js';
import { Proxies } from './request/proxies.js';
import { openWebhooks, type Webhooks } from './webhooks.js';

/** What the routes of one API share. */
export interface Context {
  settings: ApiSettings;
  log: FastifyBaseLogger;
  service: Service;
  admission: Admission;
  admit: Admit;
  metrics: Metrics;
  proxies: Proxies;
  /** Those that hear of every download. */
  downloadListeners: DownloadListener[];
  webhooks: Webhooks | undefined;
  /** For when the last request is over. */
  close(): Promise<void>;
}

export function openContext(
  settings: ApiSettings,
  log: FastifyBaseLogger,
  metrics: Metrics,
): Context {
  const service = new Service(settings, {
    onSourceBytes: (bytes) => metrics.sourceBytes.inc(bytes),
    onOriginRetry: () => metrics.originRetries.inc(),
    onWarning: (message, error) => log.warn({ err: error }, message),
  });
  const onDelivery = (outcome: string): void => metrics.webhooks.inc({ outcome });
  const webhooks = openWebhooks(settings, { log, onDelivery });
  const admission = new Admission(service.archiver.capacity, settings);
  const stopWatching = watchCutOffs(service.store, admission);
  return {
    settings,
    log,
    service,
    admission,
    admit: admitThrough(admission, settings.clientTimeout),
    metrics,
    proxies: new Proxies(settings),
    downloadListeners: [warnOnceOfHttp10(), ...(webhooks ? [webhooks] : [])],
    webhooks,
    async close() {
      stopWatching();
      // The last counts may complete a download, and its event is still to be posted.
      await service.bundles.close();
      // A job may be posting its webhook.
      await service.exports.stop();
      await Promise.all([service.close(), webhooks?.close()]);
    },
  };
}
