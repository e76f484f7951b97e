// The media workload through the library and through the gateway, each beside the service.
import { statSync } from 'node:fs';
import { startOrigin } from '#support/origin.js';
import { freePort } from '#support/waiting.js';
import { asPeer, type Contestant, race } from '../rig/race.js';
import type { Case } from '../rig/reading.js';
import { LIBRARY, type Stage } from '../rig/stage.js';
import { linkToMedia } from './bundles.js';

/** An application that answers with a mod_zip list without CRCs, and the gateway in front of it. */
export async function startGateway(stage: Stage, entries: string[]): Promise<Contestant> {
  const lines = entries.map(
    (name) => `- ${statSync(stage.path(name)).size} /files/${name} ${name}\n`,
  );
  const headers = { 'x-archive-files': 'zip' };
  const application = await startOrigin(stage.scope, { 'media.zip': lines.join('') }, { headers });
  const port = await freePort();
  const { pid } = await stage.service('', {
    ZIPSPOUT_UPSTREAM: application.url,
    ZIPSPOUT_GATEWAY_PORT: `${port}`,
    ZIPSPOUT_LOCATIONS: `/files/=${stage.workloads.root}`,
  });
  const download = { url: `http://127.0.0.1:${port}/media.zip` };
  const contents = stage.contentsOf({ entries });
  return { name: 'the gateway', isPeer: false, pid, download, contents };
}

export const DOOR_CASES: Record<string, Case> = {
  async *library(stage) {
    if (!stage.build.has(LIBRARY)) return;
    const job = { entries: stage.workloads.media(), compression: 'store' } as const;
    const service = (await stage.service()).post(job, stage.contentsOf(job));
    yield* race('Media through `archive.send`', [
      await stage.library(job),
      asPeer(service, 'the service'),
    ]);
  },

  async *gateway(stage) {
    if (!stage.build.has('routes/gateway')) return;
    const gateway = await startGateway(stage, stage.workloads.media());
    yield* race('Media through the gateway', [gateway, asPeer(await linkToMedia(stage), 'a link')]);
  },
};
