// While an entry is held for its CRC, the client still hears from the server.
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { startNginx } from '#support/nginx.js';
import { startOrigin } from '#support/origin.js';
import { needs } from '#support/programs.js';
import { gate } from '#support/scripted.js';
import { bytesOf, startServer } from '#support/server.js';

t.setTimeout(300_000);
t.jobs = 8;

const VIDEO = Buffer.alloc(4 << 20, 'video');
/** The video takes 13 s, which is 3 s of waiting for the head and then more than the proxy allows. */
const SLOW = { pause: 200 };
const IDLE_TIMEOUT = '6s';
const NOTE = { name: 'a.txt', text: 'a' };
const MTIME = '2024-01-01T00:00:00Z';

async function start(t, options) {
  const origin = await startOrigin(t, { 'a.mp4': VIDEO }, options);
  const server = await startServer(t, { allowUrls: origin.url });
  const passes = `proxy_pass ${server.url}; proxy_http_version 1.1; proxy_read_timeout ${IDLE_TIMEOUT};`;
  const proxy = await startNginx(t, `location / { ${passes} }`);
  return { origin, server, proxy, video: { url: `${origin.url}/a.mp4` } };
}

const NO_VALIDATOR = { etag: false, lastModified: false };
const LINKS = {
  'the first entry': { entriesOf: (video) => [video] },
  'an entry after a folder': { entriesOf: (video) => [{ ...video, name: 'films/a.mp4' }] },
  'a later entry': { entriesOf: (video) => [NOTE, video] },
  'an entry with no validator': { entriesOf: (video) => [video], options: NO_VALIDATOR },
  'one in a tar': { entriesOf: (video) => [video], options: NO_VALIDATOR, format: 'tar' },
  // The directory's one record has 46 bytes, the name and a time, and the end record has 22.
  'the directory of a cold link': { entriesOf: (video) => [video], range: 'bytes=-82' },
};

for (const [name, { entriesOf, options, format, range }] of Object.entries(LINKS)) {
  t.test(`a link passes a proxy's idle timeout: ${name}`, needs('nginx'), async (t) => {
    const { origin, server, proxy, video } = await start(t, options);
    const link = await server.bundle({ entries: entriesOf(video), format });
    const download = (base) =>
      fetch(`${base}/v1/bundles/${link.id}`, { headers: range && { range } }).then(bytesOf);
    origin.fault = () => SLOW;
    const slowly = await download(proxy.url);
    origin.fault = undefined;
    t.ok(slowly.length > 0 && slowly.equals(await download(server.url)), 'with the same bytes');
  });
}

t.test('so does an archive that is planned as it is sent', needs('nginx'), async (t) => {
  const { origin, server, proxy, video } = await start(t);
  const manifest = { entries: [video] };
  const usual = await server.archive(manifest);
  origin.fault = () => SLOW;
  const body = JSON.stringify(manifest);
  const response = await fetch(`${proxy.url}/v1/archives`, { method: 'POST', body });
  t.ok(usual.equals(await bytesOf(response)));
});

t.test('a silent source lets no byte out, and a fault after some is no success', async (t) => {
  const origin = await startOrigin(t, { 'a.mp4': VIDEO });
  const server = await startServer(t, { allowUrls: origin.url });
  const link = await server.bundle({ entries: [{ url: `${origin.url}/a.mp4`, mtime: MTIME }] });
  const { open, opened } = gate();
  const respond = async (_, response) => {
    const headers = (await fetch(`${origin.url}/a.mp4`, { method: 'HEAD' })).headers;
    response.writeHead(200, { etag: headers.get('etag'), 'content-length': VIDEO.length });
    response.write(VIDEO.subarray(0, 1e6));
    await opened;
    origin.fault = () => ({ status: 404 });
    response.destroy();
  };
  origin.fault = ({ method }) => method === 'GET' && { respond };
  const reader = (await fetch(link.url)).body.getReader();
  t.equal(Buffer.from((await reader.read()).value).toString(), 'P');
  const next = reader.read();
  t.equal(await Promise.race([next, sleep(5000, 'nothing')]), 'nothing');
  open();
  await t.rejects(next);
});
