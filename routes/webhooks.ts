import type { FastifyBaseLogger } from 'fastify';
import type { Settings } from '../src/settings/settings.js';
import type { DownloadFacts, WebhookEvent } from '../src/webhooks/event.js';
import { type DeliveryOutcome, WebhookQueue } from '../src/webhooks/queue.js';
import { Receiver } from '../src/webhooks/receiver.js';
import type { DownloadEnd, DownloadListener } from './download/listener.js';

/** A receiver that is down fails thousands of attempts, and the metric counts them all. */
const LOG_EVERY_MS = 10_000;

export interface Webhooks extends DownloadListener, Pick<WebhookQueue, 'offer'> {
  readonly queued: number;
  close(): Promise<void>;
}

interface Observers {
  log: FastifyBaseLogger;
  onDelivery(outcome: DeliveryOutcome): void;
}

/** Posts the end of every download and export to the application. Undefined if it has not asked for that. */
export function openWebhooks(
  { webhookUrl, webhookSecret }: Pick<Settings, 'webhookUrl' | 'webhookSecret'>,
  { log, onDelivery }: Observers,
): Webhooks | undefined {
  if (!webhookUrl || !webhookSecret) return undefined;
  const loggedAt = { retried: -Infinity, dropped: -Infinity };
  const queue = new WebhookQueue(new Receiver(webhookUrl, webhookSecret), (outcome, cause) => {
    onDelivery(outcome);
    if (outcome === 'delivered' || performance.now() - loggedAt[outcome] < LOG_EVERY_MS) return;
    loggedAt[outcome] = performance.now();
    const fate = outcome === 'retried' ? 'failed, and will be tried again' : 'was dropped';
    log.warn({ cause, queued: queue.size }, `a webhook ${fate}`);
  });
  return {
    get queued() {
      return queue.size;
    },
    onEnd(end) {
      const timestamp = new Date().toISOString();
      const failure = failureOf(end, timestamp);
      if (failure) queue.add(failure);
      void end.completes.then((completes) => {
        if (completes) queue.add({ type: 'download.completed', timestamp, data: factsOf(end) });
      });
    },
    offer: (message, tries) => queue.offer(message, tries),
    close: () => queue.close(),
  };
}

function failureOf(end: DownloadEnd, timestamp: string): WebhookEvent | undefined {
  const { outcome, problem } = end;
  if (outcome !== 'failed' || !problem) return undefined;
  // A link that has been used up has ended as it was meant to.
  if (problem.code === 'download_limit_reached' && !end.started) return undefined;
  // Anybody can ask for links that do not exist, and must not be able to fill the queue so.
  const isKnown = end.archive !== undefined || end.reference !== undefined;
  if (!isKnown && (problem.code === 'bundle_not_found' || problem.status === 503)) return undefined;
  const error = { code: problem.code, detail: problem.message };
  return { type: 'download.failed', timestamp, data: { ...factsOf(end), error } };
}

function factsOf({ request, archive, reference, bytes }: DownloadEnd): DownloadFacts {
  return {
    reference: reference ?? null,
    requestId: request.id,
    filename: archive?.filename ?? null,
    entries: archive?.entries ?? null,
    size: archive?.size ?? null,
    bytes,
    part: archive?.part ?? null,
  };
}
