// Looking inside a link.
import { randomBytes } from 'node:crypto';
import { truncateSync } from 'node:fs';
import { get, type IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { tempFolder } from '#support/folders.js';
import { startS3 } from '#support/s3.js';
import { craftZip } from '#support/zip-craft.js';
import { bytesRead } from '../rig/proc.js';
import { RUNS } from '../rig/race.js';
import type { Case, Reading } from '../rig/reading.js';

async function bodyOf(url: string, accept = '*/*'): Promise<Buffer> {
  const response = await fetch(url, { headers: { accept } });
  if (!response.ok) throw new Error(`a request was answered with ${response.status}`);
  return Buffer.from(await response.arrayBuffer());
}

export const INSIDE_CASES: Record<string, Case> = {
  async *'inside-member'(stage) {
    const gibibytes = stage.workloads.scaled(5000) / 1000;
    const member = randomBytes(200_000);
    const root = tempFolder(stage.scope, { before: '', member, after: '' });
    for (const name of ['before', 'after']) {
      truncateSync(join(root, name), Math.ceil(gibibytes * 2 ** 29));
    }
    const { env, sdk } = await startS3(stage.scope, { media: {} });
    const sources = { ...env, ZIPSPOUT_ROOT: root, ZIPSPOUT_S3_BUCKETS: 'media' };
    const service = await stage.service('', sources);
    const entries = ['before', 'member', 'after'];
    const big = await service.bundle({ entries, compression: 'store' });
    const Body = await new Promise<IncomingMessage>((resolve) => get(big.url, resolve));
    await sdk.putObject({ Bucket: 'media', Key: 'big.zip', Body, ContentLength: Number(big.size) });

    const { url } = await service.bundle({ entries: [{ url: 's3://media/big.zip', merge: true }] });
    const before = bytesRead(service.pid);
    if (!member.equals(await bodyOf(`${url}/entries/1`))) throw new Error('the member differs');
    const measure = `One 200 kB member of a ${gibibytes} GiB zip in MinIO: bytes read`;
    yield [{ measure, unit: 'bytes', value: bytesRead(service.pid) - before }];
  },

  async *'inside-list'(stage) {
    const count = stage.workloads.scaled(1_000_000);
    const members = Array.from({ length: count }, (_, at) => ({ name: `${at % 10}/${at}.txt` }));
    const root = tempFolder(stage.scope, { 'all.zip': craftZip(members, { zip64: true }) });
    const service = await stage.service('', { ZIPSPOUT_ROOT: root });
    const { url } = await service.bundle({ entries: [{ path: 'all.zip', merge: true }] });
    const timed = async (what: string, query: string, accept?: string): Promise<Reading> => {
      const start = performance.now();
      await bodyOf(`${url}/entries?${query}`, accept);
      const measure = `A link of ${count.toLocaleString('en')} entries: ${what}`;
      return { measure, unit: 'milliseconds', value: performance.now() - start };
    };
    yield [await timed('the first page for a browser, which opens it', '', 'text/html')];
    for (let run = 0; run < RUNS; run++) {
      yield [
        await timed('the last 1,000 as JSON', `offset=${Math.max(count - 1000, 0)}`),
        await timed('a later page for a browser', 'folder=0/1&offset=5000', 'text/html'),
      ];
    }
  },
};
