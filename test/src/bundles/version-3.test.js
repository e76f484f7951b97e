// Links that a release with record version 3 has made must keep their bytes in every later one.
// If this fails, mend the code: the files under version-3/ are never made again.
//
// A server with the sources of sources.js got each manifest of links.json. "once" was downloaded up
// to byte 1,000. Each record was then put again, to expire in the year 9999.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startServer } from '#support/server.js';
import { bytesAt, download } from './client.js';
import { testKeptLinks } from './kept-links.js';
import { startSources } from './version-3/sources.js';

const FIXTURE = join(import.meta.dirname, 'version-3');
const { once, links } = JSON.parse(readFileSync(join(FIXTURE, 'links.json')));
const dataDir = tempFolder(t);
cpSync(join(FIXTURE, 'bundles'), join(dataDir, 'bundles'), { recursive: true });
const server = await startServer(t, { ...(await startSources(t)), dataDir });

t.test('a link keeps its limit, and what it has sent', async (t) => {
  const url = `${server.url}/v1/bundles/${once.id}`;
  t.has(await (await fetch(`${url}/status`)).json(), { bytesSent: 1000 });
  await bytesAt(url, { start: 1000 });
  t.has((await download(url)).problem, { code: 'download_limit_reached' });
});

testKeptLinks(t, server, links);
