// What the service does for one client while others keep it busy.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type IncomingMessage, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { serveFolder } from '#support/nginx.js';
import { curl, type Download } from '../rig/curl.js';
import { MiB, mebibytes, percent, percentile } from '../rig/figures.js';
import { peakBytes } from '../rig/proc.js';
import { type Contestant, checkedDownload, race, type Timing } from '../rig/race.js';
import type { Case, Finding } from '../rig/report.js';
import type { Service, Stage } from '../rig/stage.js';
import { fetchAll } from './remote.js';

const PROBES = 600;
const PROBE_INTERVAL_MS = 10;

function post(stage: Stage, service: Service, name: 'media' | 'mixed' | 'text'): Contestant {
  const job = { entries: stage.workloads[name]() };
  return service.post(job, stage.contentsOf(job), `zipspout, ${name}`);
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

async function memoryBeside(service: Service, clients: number, who: string): Promise<Finding> {
  const held = await service.metric('zipspout_active_downloads');
  const peak = peakBytes(service.pid);
  return {
    measure: `${held} ${who}`,
    result: `${mebibytes(peak)} resident at the peak`,
    target: { text: `${clients} in under 512 MiB`, isMet: held >= clients && peak < 512 * MiB },
  };
}

export const LOAD_CASES: Record<string, Case> = {
  async healthz(stage) {
    const service = await stage.service();
    const text = post(stage, service, 'text');
    await checkedDownload(text);
    let isProbing = true;
    const compress = async (): Promise<void> => {
      while (isProbing) await curl(text.download);
    };
    const probing = probeSteadily(`${service.url}/healthz`).finally(() => {
      isProbing = false;
    });
    const [latencies] = await Promise.all([probing, compress(), compress()]);
    const p99 = percentile(latencies, 0.99);
    const finding = {
      measure: '`/healthz` while two downloads compress',
      result: `p99 ${p99.toFixed(1)} ms, worst ${Math.max(...latencies).toFixed(1)} ms`,
      target: { text: 'p99 under 50 ms', isMet: p99 < 50 },
    };
    return { findings: [finding], timings: [] };
  },

  async stalled(stage) {
    const clients = stage.workloads.scaled(500);
    const service = await stage.service();
    const media = post(stage, service, 'media');
    const mixed = post(stage, service, 'mixed');
    const text = post(stage, service, 'text');
    const usual = await race([media, mixed]);

    const asked = Array.from({ length: clients }, (_, index) => (index % 10 === 0 ? text : mixed));
    await Promise.all(asked.map(({ download }) => stall(stage, download)));
    await untilSocketsAreFull(service);
    const beside = await race([media, mixed]);

    const memory = await memoryBeside(service, clients, 'clients that stop reading');
    const { measure } = memory;
    const findings: Finding[] = [
      memory,
      ...beside.map(({ name, seconds }, index) => {
        const share = (usual[index] as Timing).seconds / seconds;
        const result = `a new download (${name.split(', ')[1]}) has ${percent(share)} of its usual speed`;
        return { measure, result, target: { text: 'at least 80%', isMet: share >= 0.8 } };
      }),
    ];
    const renamed = beside.map((timing) => ({ ...timing, name: `${timing.name}, beside them` }));
    return { findings, timings: [...usual, ...renamed] };
  },

  async 'stalled-remote'(stage) {
    const clients = stage.workloads.scaled(500);
    const names = stage.workloads.media();
    const { url } = await serveFolder(stage.scope, stage.workloads.root);
    const service = await stage.service(url);
    const job = fetchAll(url, names);
    const { download } = service.post(job, stage.contentsOf(job));
    await Promise.all(Array.from({ length: clients }, () => stall(stage, download)));
    await untilSocketsAreFull(service);
    const who = 'clients of media from nginx that stop reading';
    return { findings: [await memoryBeside(service, clients, who)], timings: [] };
  },
};
