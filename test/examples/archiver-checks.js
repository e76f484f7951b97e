// What the examples under examples/archiver/ must do, however they were compiled and installed.
import { once } from 'node:events';
import { readdirSync, readlinkSync } from 'node:fs';
import { get } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { startDaemon } from '#support/daemon.js';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { run } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { startS3 } from '#support/s3.js';
import { bytesOf } from '#support/server.js';
import { freePort, until } from '#support/waiting.js';
import { assertOpens } from '#support/zip-readers.js';

export const FRAMEWORKS = ['express', 'fastify', 'hono'];

const VIDEO = seeded('video').bytes(12 << 20);
const SCAN = seeded('scan').bytes(16 << 20);
const LOCAL = { 'reports/q1.csv': 'month,sum\n'.repeat(500), 'reports/scan.jpg': SCAN };

/** Pinning asks for a file's first byte. Only the other requests get `fault`. */
const whileSending = (fault) => (request) =>
  request.method === 'HEAD' || request.headers.range === 'bytes=0-0' ? undefined : fault;

async function begin(url) {
  const request = get(url, { agent: false }).on('error', () => {});
  const [response] = await once(request, 'response');
  return response.on('error', () => {});
}

function openFiles(pid, folder) {
  return readdirSync(`/proc/${pid}/fd`).filter((fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`).startsWith(`${folder}/`);
    } catch {
      return false;
    }
  });
}

export async function checkFramework(t, script) {
  const cwd = tempFolder(t, LOCAL);
  const origin = await startOrigin(t, { 'video.mp4': VIDEO });
  const env = { CDN: origin.url, PORT: await freePort() };
  const url = `http://127.0.0.1:${env.PORT}/order.zip`;
  const isReady = () => fetch(new URL('/', url)).then(Boolean, () => false);
  const app = await startDaemon(process.execPath, [script], isReady, { env, cwd });
  t.teardown(() => app.stop());

  await t.test("a fault before the first byte gets the application's own page", async (t) => {
    origin.fault = () => ({ status: 404 });
    const response = await fetch(url);
    t.strictSame([response.status, await response.text()], [500, 'Sorry!']);
    t.equal(response.headers.get('content-disposition'), null);
  });

  await t.test('a fault after the first byte is seen by the client', async (t) => {
    origin.fault = whileSending({ status: 404 });
    const response = await begin(url);
    t.equal(response.statusCode, 200);
    await t.rejects(buffer(response), { code: 'ECONNRESET' });
    await until('the fault is reported', () => app.output().includes('source_not_found'));
  });

  await t.test('a client that leaves has nothing left open', async (t) => {
    origin.fault = whileSending({ stallAfter: 1000 });
    const response = await begin(url);
    response.resume();
    await until('the origin is being read', () => origin.activeRequests > 0);
    response.destroy();
    await until('the origin is let go', () => origin.activeRequests === 0);
    if (process.platform === 'linux') {
      await until('the files are closed', () => openFiles(app.pid, cwd).length === 0);
    }
    t.ok(await isReady(), 'and the application lives on');
  });

  await t.test('the archive is whole, and resumes', async (t) => {
    origin.fault = undefined;
    const response = await fetch(url);
    const whole = await bytesOf(response);
    const etag = response.headers.get('etag');
    t.equal(response.headers.get('content-length'), String(whole.length));
    await assertOpens(t, whole, { ...LOCAL, 'video.mp4': VIDEO }, { readers: ['python'] });

    const rest = await fetch(url, { headers: { range: 'bytes=20000000-', 'if-range': etag } });
    t.equal(rest.status, 206);
    t.ok(whole.subarray(20_000_000).equals(await bytesOf(rest)));
    const head = await fetch(url, { method: 'HEAD' });
    t.equal(head.headers.get('content-length'), String(whole.length));
    t.equal((await fetch(url, { headers: { 'if-none-match': etag } })).status, 304);
  });
}

export async function checkUpload(t, script) {
  const photos = { 'photos/a.jpg': VIDEO, 'photos/b.txt': 'caption' };
  const s3 = await startS3(t, { media: photos, exports: {} });
  const { code, stderr } = await run(process.execPath, [script], { env: s3.env });
  t.equal(code, 0, stderr);
  await assertOpens(t, await s3.get('exports', 'photos.zip'), photos, { readers: ['python'] });
}
