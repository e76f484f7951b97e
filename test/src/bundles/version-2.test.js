// Links that a release with record version 2 has made must keep their bytes in every later one.
// If this fails, mend the code: the files under version-2/ are never made again.
//
// A server with the sources of sources.js and a buffer limit of 2,000,000 bytes got each manifest of
// links.json. "stored" was downloaded up to byte 2,500,000, which left notes. Each record was then
// put again, to expire in the year 9999. Today's local files have other ctimes, as on a new replica.
import assert from 'node:assert/strict';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startServer } from '#support/server.js';
import { bytesAt } from './client.js';
import { testKeptLinks } from './kept-links.js';
import { rewriteRecord } from './store.js';
import { startSources } from './version-2/sources.js';

const FIXTURE = fileURLToPath(new URL('version-2', import.meta.url));
const { origin, kit, japanese, links } = JSON.parse(readFileSync(join(FIXTURE, 'links.json')));
const sources = await startSources(t, {
  kit: Buffer.from(kit, 'base64'),
  japanese: Buffer.from(japanese, 'base64'),
});
const dataDir = tempFolder(t);
cpSync(join(FIXTURE, 'bundles'), join(dataDir, 'bundles'), { recursive: true });

// The origin has another port today.
await rewriteRecord(dataDir, links.remote.id, (record) => {
  assert.equal(record[0], 2);
  const text = inflateRawSync(record.subarray(1)).toString();
  const moved = text.replaceAll(`"url":"${origin}`, `"url":"${sources.allowUrls[0]}`);
  return Buffer.concat([record.subarray(0, 1), deflateRawSync(moved)]);
});
const server = await startServer(t, { ...sources, dataDir });

t.test('a link keeps its reference and its counts', async (t) => {
  const statusOf = async ({ id }) => (await server.request(`/v1/bundles/${id}/status`)).json();
  t.has(await statusOf(links.default), { reference: 'order 1042' });
  t.has(await statusOf(links.stored), { downloads: { started: 1, completed: 0, failed: 0 } });
});

t.test('a download that the old notes cover resumes', async (t) => {
  const url = `${server.url}/v1/bundles/${links.stored.id}`;
  const rest = await bytesAt(url, { start: 2_500_000 });
  t.ok((await bytesAt(url)).subarray(2_500_000).equals(rest));
});

testKeptLinks(t, server, links);
