// Many requests for one link.

import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { get, type IncomingMessage } from 'node:http';
import { basename, dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { runOk } from '#support/programs.js';
import { type Contents, checkArchive } from '../rig/check.js';
import { curl } from '../rig/curl.js';
import { count } from '../rig/figures.js';
import { bytesRead, cpuSeconds, peakBytes } from '../rig/proc.js';
import { type Contestant, checkedDownload, RUNS } from '../rig/race.js';
import type { Case, Reading } from '../rig/reading.js';
import type { Service, Stage } from '../rig/stage.js';
import { linkToMedia } from './bundles.js';
import { startGateway } from './doors.js';
import { listing } from './growth.js';

const ENTRIES = 100_000;
/** The kernel counts CPU time in steps of 10 ms, so a run repeats its request for this long. */
const CPU_RUN_MS = 500;
const SLOW_CLIENTS = 200;
/** How long the slow clients hold their downloads once all of them have begun. */
const STALL_MS = 3000;
/** What each of them then reads, in bytes, before it leaves. */
const SLOW_READ = 512 * 1024;

interface LargeLink {
  service: Service;
  url: string;
  size: number;
  title: string;
  contents: Contents;
}

async function largeLink(stage: Stage, env?: Record<string, string>): Promise<LargeLink> {
  const entries = stage.workloads.scaled(ENTRIES);
  const { manifest, contents } = listing(stage, entries);
  const service = await stage.service('', env);
  const { url, size } = await service.bundle({ ...manifest, compression: 'store' });
  if (size === null) throw new Error('the bundle has no known size');
  return { service, url, size, contents, title: `a link of ${count(entries)} entries` };
}

/** The milliseconds of the server's CPU that one such request takes. */
async function cpuOf(
  { service, url }: LargeLink,
  init: RequestInit,
  status: number,
): Promise<number> {
  const before = cpuSeconds(service.pid);
  let requests = 0;
  for (const end = performance.now() + CPU_RUN_MS; performance.now() < end; requests++) {
    const response = await fetch(url, init);
    await response.arrayBuffer();
    if (response.status !== status) throw new Error(`the link gave ${response.status}`);
  }
  return ((cpuSeconds(service.pid) - before) * 1000) / requests;
}

async function requestsPerSecond(url: string): Promise<number> {
  const { stdout } = await runOk('wrk', ['--threads=1', '--connections=16', '--duration=2s', url]);
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`some requests failed: ${stdout}`);
  return Number(/Requests\/sec:\s*([\d.]+)/.exec(stdout)?.[1]);
}

async function* requestRate(measure: string, server: Contestant): AsyncGenerator<Reading[]> {
  await checkedDownload(server);
  await requestsPerSecond(server.download.url);
  for (let run = 0; run < RUNS; run++) {
    const value = await requestsPerSecond(server.download.url);
    yield [{ measure, unit: 'perSecond', value, peak: peakBytes(server.pid as number) }];
  }
}

async function parallelRanges(stage: Stage): Promise<Reading[]> {
  const link = await linkToMedia(stage, stage.workloads.media().slice(0, 60));
  const file = stage.tempFile();
  const before = bytesRead(link.service.pid);
  await runOk('aria2c', [
    ...['--no-conf', '--quiet', '--no-proxy=127.0.0.1', '--file-allocation=none', '--max-tries=1'],
    ...['-x8', '-s8', '-k1M', '--dir', dirname(file), '--out', basename(file), link.download.url],
  ]);
  const value = (bytesRead(link.service.pid) - before) / link.size;
  await checkArchive(file, link.contents);
  const measure = '`aria2c -x8` on a new link of 60 files: bytes read, as a share of the archive';
  return [{ measure, unit: 'share', value }];
}

async function begin(stage: Stage, url: string): Promise<IncomingMessage> {
  const request = get(url, { agent: false }).on('error', () => {});
  stage.scope.teardown(() => request.destroy());
  const [response] = (await once(request, 'response')) as [IncomingMessage];
  if (response.statusCode !== 200) throw new Error(`a client got ${response.statusCode}`);
  return response.on('error', () => {});
}

/** The CRC of the first `length` bytes. */
async function sumOf(body: AsyncIterable<Buffer>, length: number): Promise<number> {
  let sum = 0;
  let left = length;
  for await (const chunk of body) {
    sum = crc32(chunk.subarray(0, left), sum);
    left -= chunk.length;
    if (left <= 0) return sum;
  }
  throw new Error('a download ended early');
}

async function slowClients(stage: Stage): Promise<Reading[]> {
  const link = await largeLink(stage, { NODE_OPTIONS: '--max-old-space-size=256' });
  const { service, url, size, title, contents } = link;
  const clients = stage.workloads.scaled(SLOW_CLIENTS);
  const responses = await Promise.all(Array.from({ length: clients }, () => begin(stage, url)));
  await sleep(STALL_MS);
  const length = Math.min(SLOW_READ, size);
  const sums = await Promise.all(responses.map((response) => sumOf(response, length)));
  const file = stage.tempFile();
  await curl({ url }, file);
  await checkArchive(file, contents);
  const expected = await sumOf(createReadStream(file), length);
  const measure = `${clients} slow clients of ${title}, under a 256 MiB heap: clients served`;
  const value = sums.filter((sum) => sum === expected).length;
  return [{ measure, unit: 'served', value, peak: peakBytes(service.pid) }];
}

export const CROWD_CASES: Record<string, Case> = {
  async *'crowd-warm'(stage) {
    const link = await largeLink(stage);
    const { url, size, title, contents } = link;
    await checkedDownload({ name: 'zipspout', isPeer: false, download: { url }, contents });
    const middle = Math.floor(size / 2);
    const headers = { range: `bytes=${middle}-${middle + 99}` };
    for (let run = 0; run < 3; run++) {
      const head = await cpuOf(link, { method: 'HEAD' }, 200);
      const range = await cpuOf(link, { headers }, 206);
      yield [
        { measure: `HEAD of ${title}: CPU`, unit: 'milliseconds', value: head },
        { measure: `100 bytes of ${title}: CPU`, unit: 'milliseconds', value: range },
      ];
    }
  },

  async *'crowd-requests'(stage) {
    const link = await linkToMedia(stage, stage.workloads.attachments());
    yield* requestRate('A link of five 50 kB files: requests', link);
  },

  async *'crowd-gateway'(stage) {
    if (!stage.build.has('routes/gateway')) return;
    const gateway = await startGateway(stage, stage.workloads.attachments());
    yield* requestRate('The same through the gateway, without CRCs: requests', gateway);
  },

  async *'crowd-ranges'(stage) {
    for (let run = 0; run < 3; run++) yield stage.briefly(parallelRanges);
  },

  async *'crowd-slow'(stage) {
    yield stage.briefly(slowClients);
  },
};
