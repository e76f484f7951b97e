// Download links of the media workload.
import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { serveFolder } from '#support/nginx.js';
import { runOk } from '#support/programs.js';
import { until } from '#support/waiting.js';
import { type Contents, checkArchive } from '../rig/check.js';
import { CURL, curl } from '../rig/curl.js';
import { percent } from '../rig/figures.js';
import { bytesRead } from '../rig/proc.js';
import { race } from '../rig/race.js';
import type { Case } from '../rig/report.js';
import type { Service, Stage } from '../rig/stage.js';
import { closeTo } from './contest.js';

interface Link {
  service: Service;
  url: string;
  size: number;
  contents: Contents;
}

async function linkToMedia(stage: Stage): Promise<Link> {
  const job = { entries: stage.workloads.media(), compression: 'store' } as const;
  const service = await stage.service();
  const { url, size } = await service.bundle(job);
  if (size === null) throw new Error('the bundle has no known size');
  return { service, url, size, contents: stage.contentsOf(job) };
}

export const BUNDLE_CASES: Record<string, Case> = {
  async 'bundle-repeat'(stage) {
    const { service, url, contents } = await linkToMedia(stage);
    const copy = stage.tempFile();
    await curl({ url }, copy);
    execFileSync('sync', [copy]);
    const nginx = await serveFolder(stage.scope, dirname(copy));
    const timings = await race([
      { name: 'zipspout', role: 'ours', pid: service.pid, download: { url }, contents },
      {
        name: 'nginx',
        role: 'rival',
        download: { url: `${nginx.url}/${basename(copy)}` },
        contents,
      },
    ]);
    return closeTo('media bundle, repeat download', timings, 1.3);
  },

  async 'bundle-resume'(stage) {
    const { service, url, size, contents } = await linkToMedia(stage);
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
    const finding = {
      measure: 'media bundle, resumed at 90%',
      result: `reads ${percent(share)} of the source bytes`,
      target: { text: 'under 20%', isMet: share < 0.2 },
    };
    return { findings: [finding], timings: [] };
  },
};
