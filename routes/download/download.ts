import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import type { Archive } from '../../src/archive/archive.js';
import type { Meter } from '../../src/bundles/status/meter.js';
import type { Caller } from '../../src/capacity/admission.js';
import { ClientLeft } from '../../src/response/connection.js';
import { type Delivery, decideDelivery } from '../../src/response/delivery.js';
import { NodeChannel } from '../../src/response/node-channel.js';
import { transmit } from '../../src/response/transmit.js';
import type { Context } from '../context.js';
import { sendProblem, toProblem } from '../problems.js';
import { DownloadReport } from './report.js';

/** Resolves to undefined where the route has sent a reply of its own, which is no download. */
type Prepare<Result> = (caller: Caller, download: PendingDownload) => Promise<Result | undefined>;

export interface PendingDownload {
  /** Names the download in the log and to listeners, should it fail before it has an archive. */
  setReference(reference: string | undefined): void;
  /** Has the download counted in the status of a link. */
  setMeter(meter: Meter): void;
}

/**
 * Answers a request with the archive that `prepare` plans, by its method, conditions and range. A
 * fault before the first byte becomes a problem reply, and a later one resets the connection.
 */
export function sendArchive(
  context: Context,
  reply: FastifyReply,
  prepare: Prepare<Archive>,
): Promise<void> {
  const decide: Prepare<Delivery> = async (caller, download) => {
    const archive = await prepare(caller, download);
    return archive && decideDelivery(archive, reply.request, caller);
  };
  return sendDelivery(context, reply, decide);
}

/** As `sendArchive`, for a route that has its own say in the status and headers. */
export async function sendDelivery(
  context: Context,
  reply: FastifyReply,
  decide: Prepare<Delivery>,
  share?: string,
): Promise<void> {
  const { admit, metrics, downloadListeners } = context;
  const report = new DownloadReport(reply, metrics, downloadListeners);
  if (reply.request.method === 'HEAD') {
    return sendHeadOnly(reply, await admit(reply, (caller) => decide(caller, report)));
  }

  const send = async (caller: Caller): Promise<Delivery | undefined> => {
    const decided = await decide(caller, report);
    if (decided) await sendBody(reply, decided, report, caller);
    return decided;
  };
  let delivery: Delivery | undefined;
  try {
    delivery = await admit(reply, send, 'download', share);
  } catch (error) {
    if (error instanceof ClientLeft) {
      report.cancelled();
      reply.hijack();
      return;
    }
    const problem = toProblem(error);
    report.failed(problem);
    if (!reply.sent) await sendProblem(reply, problem);
    return;
  }
  if (!delivery?.body) sendHeadOnly(reply, delivery);
}

async function sendBody(
  reply: FastifyReply,
  delivery: Delivery,
  report: DownloadReport,
  caller: Caller,
): Promise<void> {
  const { archive, body } = delivery;
  if (!body) return;
  report.planned(archive);
  const channel = new NodeChannel(reply.raw, {
    writeHead: () => {
      commitHead(reply, delivery);
      report.started(archive, body);
    },
    onSent: (bytes) => report.sent(bytes),
  });
  const { skipped } = await transmit(archive, body, channel, caller);
  report.completed(skipped);
}

function sendHeadOnly(reply: FastifyReply, delivery: Delivery | undefined): void {
  if (!delivery) return;
  if (delivery.problem) {
    reply.headers(delivery.headers);
    throw delivery.problem;
  }
  commitHead(reply, delivery);
  reply.raw.end();
}

/** Takes the response from Fastify, along with the headers that its hooks have set. */
function commitHead(reply: FastifyReply, { status, headers }: Delivery): void {
  const hooked = reply.getHeaders() as OutgoingHttpHeaders;
  for (const name of Object.keys(headers)) delete hooked[name.toLowerCase()];
  reply.raw.writeHead(status, { ...hooked, ...headers });
  reply.hijack();
}
