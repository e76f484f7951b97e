// Archives of objects in a real MinIO.
import { readFileSync } from 'node:fs';
import { startS3 } from '#support/s3.js';
import { cpuSeconds, peakBytes } from '../rig/proc.js';
import { checkedDownload, RUNS, timedDownload } from '../rig/race.js';
import type { Case } from '../rig/reading.js';

export const S3_CASES: Record<string, Case> = {
  async *'s3-folder'(stage) {
    const names = stage.workloads.objects();
    const objects = Object.fromEntries(names.map((name) => [name, readFileSync(stage.path(name))]));
    const { env } = await startS3(stage.scope, { media: objects });
    const service = await stage.service('', { ...env, ZIPSPOUT_S3_BUCKETS: 'media' });
    const manifest = { entries: [{ url: 's3://media/objects/' }] };
    const ours = service.post(manifest, stage.contentsOf({ entries: names }));
    const checked = await checkedDownload(ours);
    const measure = `${names.length.toLocaleString('en')} objects of 20 kB as an \`s3://\` folder: CPU time`;
    for (let run = 0; run < RUNS; run++) {
      const before = cpuSeconds(service.pid);
      await timedDownload(ours, checked);
      const value = cpuSeconds(service.pid) - before;
      yield [{ measure, unit: 'seconds', value, peak: peakBytes(service.pid) }];
    }
  },

  async *'s3-versions'(stage) {
    const names = stage.workloads.objects();
    const { env, sdk, putAll } = await startS3(stage.scope, { media: {} });
    await sdk.putBucketVersioning({
      Bucket: 'media',
      VersioningConfiguration: { Status: 'Enabled' },
    });
    await putAll('media', Object.fromEntries(names.map((name) => [name, name])));
    const service = await stage.service('', { ...env, ZIPSPOUT_S3_BUCKETS: 'media' });
    const manifest = {
      entries: [{ url: 's3://media/objects/' }],
      pinVersions: true,
      measure: false,
    };
    const measure = `Making a link of ${names.length.toLocaleString('en')} objects with \`pinVersions\``;
    for (let run = 0; run < RUNS; run++) {
      const start = performance.now();
      await service.bundle(manifest);
      yield [{ measure, unit: 'seconds', value: (performance.now() - start) / 1000 }];
    }
  },
};
