// Download links.

import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { tempFolder } from '#support/folders.js';
import { serveFolder } from '#support/nginx.js';
import { runOk } from '#support/programs.js';
import { until } from '#support/waiting.js';
import { checkArchive } from '../rig/check.js';
import { CURL, curl } from '../rig/curl.js';
import { bytesRead, cpuSeconds } from '../rig/proc.js';
import { type Contestant, checkedDownload, RUNS, race } from '../rig/race.js';
import type { Case, Reading } from '../rig/reading.js';
import type { Service, Stage } from '../rig/stage.js';

interface Link extends Contestant {
  service: Service;
  size: number;
}

/** A link on a fresh service, which has not read the files yet. */
export async function linkToMedia(
  stage: Stage,
  entries: string[] = stage.workloads.media(),
): Promise<Link> {
  const job = { entries, compression: 'store' } as const;
  const service = await stage.service();
  const { url, size } = await service.bundle(job);
  if (size === null) throw new Error('the bundle has no known size');
  const contents = stage.contentsOf(job);
  return {
    name: 'a link',
    isPeer: false,
    pid: service.pid,
    download: { url },
    contents,
    service,
    size,
  };
}

const TABLES = 'A default link of 12 × 1 MiB of CSV';

/** The server's CPU time for so many downloads, which begin together. */
async function cpuOf({ pid }: Service, url: string, clients: number): Promise<number> {
  const before = cpuSeconds(pid);
  await Promise.all(Array.from({ length: clients }, () => curl({ url })));
  return cpuSeconds(pid) - before;
}

/** Each link is made by one replica, and first downloaded from another that has warmed up. */
async function firstDownloads(stage: Stage): Promise<Reading[]> {
  const env = { ZIPSPOUT_DATA_DIR: tempFolder(stage.scope) };
  const [maker, replica] = [await stage.service('', env), await stage.service('', env)];
  const job = { entries: stage.workloads.tables() };
  const newLink = async (): Promise<string> =>
    (await maker.bundle(job)).url.replace(maker.url, replica.url);
  const download = { url: await newLink() };
  await checkedDownload({
    name: 'zipspout',
    isPeer: false,
    download,
    contents: stage.contentsOf(job),
  });
  const measure = `${TABLES}, 50 first downloads at once on another replica: CPU time`;
  return [
    { measure, unit: 'seconds', value: await cpuOf(replica, await newLink(), 50) },
    {
      measure,
      unit: 'seconds',
      value: await cpuOf(replica, await newLink(), 1),
      peer: 'one download',
    },
  ];
}

export const BUNDLE_CASES: Record<string, Case> = {
  async *'bundle-repeat'(stage) {
    const ours = await linkToMedia(stage);
    const { contents } = ours;
    const copy = stage.tempFile();
    await curl(ours.download, copy);
    execFileSync('sync', [copy]);
    const nginx = await serveFolder(stage.scope, dirname(copy));
    const download = { url: `${nginx.url}/${basename(copy)}` };
    const peer = { name: 'nginx sending the finished archive', isPeer: true, download, contents };
    yield* race('Media as a link, repeat download', stage.withPeers ? [ours, peer] : [ours]);
  },

  async *'bundle-text'(stage) {
    const job = { entries: stage.workloads.tables() };
    const service = await stage.service();
    const { url } = await service.bundle(job);
    const contents = stage.contentsOf(job);
    await checkedDownload({ name: 'zipspout', isPeer: false, download: { url }, contents });
    for (let run = 0; run < RUNS; run++) {
      // The kernel counts CPU time in steps of 10 ms, so quick downloads are repeated.
      let [total, downloads] = [0, 0];
      for (; total < 0.5; downloads++) total += await cpuOf(service, url, 1);
      yield [
        {
          measure: `${TABLES}, downloaded again: CPU time`,
          unit: 'seconds',
          value: total / downloads,
        },
      ];
    }
  },

  async *'bundle-crowd'(stage) {
    for (let run = 0; run < 3; run++) yield stage.briefly(firstDownloads);
  },

  async *'bundle-resume'(stage) {
    const { service, download, size, contents } = await linkToMedia(stage);
    const { url } = download;
    const file = stage.tempFile();
    const cut = Math.floor(size * 0.9);
    const breakOff = 'file=$1 bytes=$2; shift 2; curl "$@" | head -c "$bytes" > "$file"';
    await runOk('sh', ['-c', breakOff, 'sh', file, `${cut}`, ...CURL, url]);
    if (statSync(file).size !== cut) throw new Error('the first download ended early');
    await until('it has ended', async () => !(await service.metric('zipspout_active_downloads')));

    const before = bytesRead(service.pid);
    await runOk('curl', [...CURL, '--continue-at', '-', '-o', file, url]);
    const share = (bytesRead(service.pid) - before) / size;
    await checkArchive(file, contents);
    const measure = 'Media as a link, resumed at 90%: source bytes read again';
    yield [{ measure, unit: 'share', value: share }];
  },
};
