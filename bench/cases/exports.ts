// Exports into a real MinIO.
import { readFileSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { startS3 } from '#support/s3.js';
import { type Contents, checkArchive } from '../rig/check.js';
import { curl } from '../rig/curl.js';
import { MiB, mebibytes } from '../rig/figures.js';
import { bytesRead, peakBytes } from '../rig/proc.js';
import { RUNS } from '../rig/race.js';
import type { Case, Reading } from '../rig/reading.js';
import { type Manifest, named, type Service, type Stage } from '../rig/stage.js';

const EXPORTS = 'src/exports';
const POLL_MS = 20;

interface Status {
  id: string;
  state: string;
  error: { detail: string } | null;
  objects: { size: number; downloadUrl: string }[];
}

interface Exported {
  seconds: number;
  size: number;
  downloadUrl: string;
}

function startExporter(stage: Stage, env: Record<string, string>): Promise<Service> {
  const access = { ZIPSPOUT_S3_BUCKETS: 'media', ZIPSPOUT_S3_WRITE: 'media/exports/' };
  return stage.service('', { ...env, ...access });
}

/** The time runs from the request to the first status that says "completed". */
async function runExport({ url }: Service, manifest: Manifest): Promise<Exported> {
  const ask = async (path: string, init?: RequestInit): Promise<Status> => {
    const response = await fetch(`${url}/v1/exports${path}`, init);
    if (!response.ok) throw new Error(await response.text());
    return (await response.json()) as Status;
  };
  const destination = { url: 's3://media/exports/archive', overwrite: true };
  const body = JSON.stringify({ ...named(manifest), destination });
  const start = performance.now();
  let status = await ask('', { method: 'POST', body });
  while (status.state === 'queued' || status.state === 'running') {
    await sleep(POLL_MS);
    status = await ask(`/${status.id}`);
  }
  const [object] = status.objects;
  if (!object) throw new Error(`the export has failed: ${status.error?.detail}`);
  return { ...object, seconds: (performance.now() - start) / 1000 };
}

async function check(stage: Stage, { downloadUrl }: Exported, contents: Contents): Promise<void> {
  const file = stage.tempFile();
  await curl({ url: downloadUrl }, file);
  await checkArchive(file, contents);
  rmSync(file);
}

async function peakOfExport(stage: Stage, size: number): Promise<Reading[]> {
  const { env } = await startS3(stage.scope, { media: {} });
  const service = await startExporter(stage, env);
  const entries = stage.workloads.sparse(size);
  const exported = await runExport(service, { entries, compression: 'store' });
  const expected = stage.workloads.scaled(size);
  if (exported.size < expected) throw new Error(`${exported.size} of ${expected} bytes arrived`);
  const measure = `An export of ${mebibytes(expected)}: peak memory`;
  return [{ measure, unit: 'mebibytes', value: peakBytes(service.pid) }];
}

export const EXPORT_CASES: Record<string, Case> = {
  async *'export-copied'(stage) {
    if (!stage.build.has(EXPORTS)) return;
    const names = stage.workloads.videos();
    const { env, put } = await startS3(stage.scope, { media: {} });
    for (const name of names) {
      await put('media', name, readFileSync(stage.path(name)), { ChecksumAlgorithm: 'CRC32' });
    }
    const service = await startExporter(stage, env);
    const entries = [{ name: 'videos', url: 's3://media/videos/' }];
    // The first request loads the AWS SDK, whose files would count as read.
    await runExport(service, { entries: [{ name: 'a', text: 'a' }] });
    const manifests: Record<string, Manifest> = {
      tar: { entries, format: 'tar' },
      ZIP: { entries, bufferPerEntry: true },
    };
    for (const [format, manifest] of Object.entries(manifests)) {
      const before = bytesRead(service.pid);
      const exported = await runExport(service, manifest);
      const value = (bytesRead(service.pid) - before) / exported.size;
      await check(stage, exported, stage.contentsOf({ entries: names }));
      const measure = `An export of ten videos in its own bucket, as ${format}: bytes read`;
      yield [{ measure, unit: 'share', value }];
    }
  },

  async *'export-streamed'(stage) {
    if (!stage.build.has(EXPORTS)) return;
    const job = { entries: stage.workloads.media(), compression: 'store' } as const;
    const { env } = await startS3(stage.scope, { media: {} });
    const service = await startExporter(stage, env);
    const bySdk = await stage.sdkUpload(job, env);
    await check(stage, await runExport(service, job), stage.contentsOf(job));
    await curl(bySdk);
    const row = { measure: 'Media as an export', unit: 'seconds' } as const;
    for (let run = 0; run < RUNS; run++) {
      const { seconds } = await runExport(service, job);
      yield [
        { ...row, value: seconds, peak: peakBytes(service.pid) },
        { ...row, value: (await curl(bySdk)).seconds, peer: "a stream into the SDK's `Upload`" },
      ];
    }
  },

  async *'export-memory'(stage) {
    if (!stage.build.has(EXPORTS)) return;
    for (const size of [500 * MiB, 5120 * MiB]) {
      yield stage.briefly((inner) => peakOfExport(inner, size));
    }
  },
};
