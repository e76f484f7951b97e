// What the service does for one client while others keep it busy.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type IncomingMessage, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { serveFolder } from '#support/nginx.js';
import { toldMemory } from '#support/told-memory.js';
import { curl, type Download, type Transfer } from '../rig/curl.js';
import { median, percentile } from '../rig/figures.js';
import { peakBytes } from '../rig/proc.js';
import { type Contestant, checkedDownload, timedDownload } from '../rig/race.js';
import type { Case, Reading } from '../rig/reading.js';
import type { Manifest, Service, Stage } from '../rig/stage.js';
import { fetchAll } from './remote.js';

const SMALL_MEMORY_MIB = 512;
const PROBES = 200;
const PROBE_INTERVAL_MS = 10;

function post(stage: Stage, service: Service, name: 'mixed' | 'text'): Contestant {
  const job = { entries: stage.workloads[name]() };
  return service.post(job, stage.contentsOf(job));
}

async function probe(url: string): Promise<number> {
  const start = performance.now();
  const [response] = (await once(request(url).end(), 'response')) as [IncomingMessage];
  await once(response.resume(), 'end');
  if (response.statusCode !== 200) throw new Error(`${url} gave ${response.statusCode}`);
  return performance.now() - start;
}

/** Probes go out by the clock, so that a pause counts once for every probe that it holds up. */
async function probeSteadily(url: string): Promise<number[]> {
  const delays = Array.from({ length: PROBES }, (_, index) => index * PROBE_INTERVAL_MS);
  return Promise.all(delays.map((delay) => sleep(delay).then(() => probe(url))));
}

/** Takes the head of the response, and then nothing until the case ends. */
async function stall(stage: Stage, { url, body }: Download): Promise<void> {
  const outgoing = request(url, { method: 'POST', agent: false });
  stage.scope.teardown(() => outgoing.destroy());
  outgoing.end(readFileSync(body as string));
  const [response] = (await once(outgoing, 'response')) as [IncomingMessage];
  if (response.statusCode !== 200) throw new Error(`a client got ${response.statusCode}`);
}

async function untilSocketsAreFull(service: Service): Promise<void> {
  for (let before = -1; ; await sleep(1000)) {
    const sent = await service.metric('zipspout_sent_bytes_total');
    if (sent === before) return;
    before = sent;
  }
}

async function memoryBeside(service: Service, clients: number, who: string): Promise<Reading> {
  const held = await service.metric('zipspout_active_downloads');
  if (held < clients) throw new Error(`only ${held} of ${clients} downloads are under way`);
  return {
    measure: `${clients} ${who}: peak memory`,
    unit: 'mebibytes',
    value: peakBytes(service.pid),
  };
}

/** The median seconds of a few downloads. */
async function timeOf(contestant: Contestant, checked: Transfer): Promise<number> {
  const times: number[] = [];
  while (times.length < 3) times.push(await timedDownload(contestant, checked));
  return median(times);
}

async function stalledLocal(stage: Stage): Promise<Reading[]> {
  const clients = stage.workloads.scaled(500);
  const service = await stage.service();
  const mixed = post(stage, service, 'mixed');
  const text = post(stage, service, 'text');
  const checked = await checkedDownload(mixed);
  const usual = await timeOf(mixed, checked);

  const asked = Array.from({ length: clients }, (_, index) => (index % 10 === 0 ? text : mixed));
  await Promise.all(asked.map(({ download }) => stall(stage, download)));
  await untilSocketsAreFull(service);
  const measure = 'Media and text, beside those clients';
  const beside = await timeOf(mixed, checked);
  return [
    await memoryBeside(service, clients, 'clients that stop reading'),
    { measure, unit: 'seconds', value: beside },
    { measure, unit: 'seconds', value: usual, peer: 'before they came' },
  ];
}

async function stalledRemote(stage: Stage): Promise<Reading[]> {
  const clients = stage.workloads.scaled(500);
  const names = stage.workloads.media();
  const { url } = await serveFolder(stage.scope, stage.workloads.root);
  const service = await stage.service(url);
  const job = fetchAll(url, names);
  const { download } = service.post(job, stage.contentsOf(job));
  await Promise.all(Array.from({ length: clients }, () => stall(stage, download)));
  await untilSocketsAreFull(service);
  return [await memoryBeside(service, clients, 'clients of media from nginx that stop reading')];
}

/** Takes the head of a link's response and then nothing, and tells whether it was admitted. */
async function stallIfAdmitted(stage: Stage, url: string): Promise<boolean> {
  const outgoing = request(url, { agent: false }).on('error', () => {});
  stage.scope.teardown(() => outgoing.destroy());
  const [response] = (await once(outgoing.end(), 'response')) as [IncomingMessage];
  response.on('error', () => {});
  if (response.statusCode === 200) return true;
  if (response.statusCode !== 503) throw new Error(`a client got ${response.statusCode}`);
  outgoing.destroy();
  return false;
}

/** The manifest of a crowd's link, given the URL of an origin that has the same files. */
type CrowdLink = (stage: Stage, origin: string) => Manifest;

function smallCrowd(kind: string, linkOf: CrowdLink): Case {
  return async function* (stage) {
    yield stage.briefly((own) => stalledSmall(own, kind, linkOf));
  };
}

async function stalledSmall(stage: Stage, kind: string, linkOf: CrowdLink): Promise<Reading[]> {
  const clients = stage.workloads.scaled(1000);
  // The first workload makes the folder that is served.
  stage.workloads.media();
  const { url: origin } = await serveFolder(stage.scope, stage.workloads.root);
  const service = await stage.service(origin, toldMemory(SMALL_MEMORY_MIB));
  const { url } = await service.bundle(linkOf(stage, origin));
  const asking = Array.from({ length: clients }, () => stallIfAdmitted(stage, url));
  const admitted = (await Promise.all(asking)).filter(Boolean).length;
  await untilSocketsAreFull(service);
  const other = await service.bundle({ entries: [{ name: 'a.txt', text: 'a' }] });
  await curl({ url: other.url });
  const title = `${clients} stalled clients in ${SMALL_MEMORY_MIB} MiB, ${kind}`;
  return [
    { measure: `${title}: peak memory`, unit: 'mebibytes', value: peakBytes(service.pid) },
    { measure: `${title}: clients admitted`, unit: 'served', value: admitted },
  ];
}

export const LOAD_CASES: Record<string, Case> = {
  async *healthz(stage) {
    const service = await stage.service();
    const text = post(stage, service, 'text');
    await checkedDownload(text);
    for (let run = 0; run < 3; run++) {
      let isProbing = true;
      const compress = async (): Promise<void> => {
        while (isProbing) await curl(text.download);
      };
      const probing = probeSteadily(`${service.url}/healthz`).finally(() => {
        isProbing = false;
      });
      const [latencies] = await Promise.all([probing, compress(), compress()]);
      const measure = '`/healthz` while two downloads compress: 99th percentile';
      yield [{ measure, unit: 'milliseconds', value: percentile(latencies, 0.99) }];
    }
  },

  async *stalled(stage) {
    yield stage.briefly(stalledLocal);
  },

  'stalled-small-stored': smallCrowd('stored', ({ workloads }) => ({ entries: workloads.media() })),
  // Media gives the largest compressed blocks, and fills the sockets with the least work.
  'stalled-small-deflated': smallCrowd('deflated', ({ workloads }) => ({
    entries: workloads.media(),
    compression: 'deflate',
    measure: false,
  })),
  'stalled-small-tar-gz': smallCrowd('tar.gz', ({ workloads }) => ({
    entries: workloads.media(),
    format: 'tar.gz',
  })),
  'stalled-small-remote': smallCrowd('remote', ({ workloads }, origin) =>
    fetchAll(origin, workloads.media()),
  ),

  async *'stalled-remote'(stage) {
    yield stage.briefly(stalledRemote);
  },
};
