// What an application with `zipspout/archiver` must do, whatever bundles it and whatever runs it.

import { startDaemon } from './daemon.js';
import { tempFolder } from './folders.js';
import { startOrigin } from './origin.js';
import { run } from './programs.js';
import { seeded } from './random.js';
import { bytesOf } from './server.js';
import { freePort } from './waiting.js';
import { assertOpens } from './zip-readers.js';

/** The application's own module. Its `plan` takes a manifest from a URL's query. */
export const PLAN_MODULE = `
  import { createArchiver } from 'zipspout/archiver';

  const { ROOT: root, ALLOW: allowUrls, BUCKET: s3Buckets } = process.env;
  const archiver = createArchiver({ root, allowUrls, s3Buckets, onError() {} });

  async function* failLate() {
    yield new Uint8Array(1 << 20);
    await new Promise((resolve) => setTimeout(resolve, 200));
    throw new Error('late');
  }

  export function plan(url) {
    const manifest = new URL(url, 'http://localhost').searchParams.get('manifest');
    const late = { format: 'tar', entries: [{ name: 'a', content: failLate, size: 2 << 20 }] };
    return archiver.plan(manifest === 'late' ? late : JSON.parse(manifest));
  }`;

/** A server of `node:http` around that module, which must lie beside it as plan.js. */
export const NODE_SERVER = `
  import { createServer } from 'node:http';
  import { plan } from './plan.js';

  createServer((request, response) => {
    plan(request.url)
      .then((archive) => archive.send(request, response))
      .catch((error) => response.writeHead(500).end(error.message));
  }).listen(Number(process.env.PORT), '127.0.0.1');`;

const hex = (name, length) => seeded(name).bytes(length).toString('hex');
/** One file for each way of reading, since each has a job of its own. */
export const LOCAL_FILES = {
  'local/small.txt': 'small '.repeat(100),
  'local/large.txt': hex('large', 300_000),
  'local/photo.jpg': seeded('photo').bytes(2 << 20),
};
const REMOTE = hex('remote', 1 << 20);

export const queryOf = (manifest) =>
  `?${new URLSearchParams({ manifest: JSON.stringify(manifest) })}`;

/** Starts an application that listens on `PORT`, and an origin that it may read. */
export async function startHost(t, [program, ...args], { cwd, env, tls }) {
  const origin = await startOrigin(t, { 'remote.txt': REMOTE }, { tls });
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const own = { PORT: port, ROOT: tempFolder(t, LOCAL_FILES), ALLOW: origin.url };
  const isReady = () => fetch(url).then(Boolean, () => false);
  const app = await startDaemon(program, args, isReady, { cwd, env: { ...own, ...env } });
  t.teardown(() => app.stop('SIGKILL'));
  return { url, origin };
}

/** Guard the test with `needs('curl', 'python3')`. */
export async function checkHost(t, { url, origin }, { hasLength = true } = {}) {
  const entries = ['local', `${origin.url}/remote.txt`];
  const files = { 'local/': '', ...LOCAL_FILES, 'remote.txt': REMOTE };
  for (const fields of [{}, { reproducible: true }]) {
    const link = url + queryOf({ entries, ...fields });
    const response = await fetch(link);
    const whole = await bytesOf(response);
    if (!response.ok) throw new Error(`the application gave ${response.status}: ${whole}`);
    await assertOpens(t, whole, files, { readers: ['python'] });
    t.equal(response.headers.get('content-length'), hasLength ? String(whole.length) : null);

    const headers = { range: 'bytes=1000000-', 'if-range': response.headers.get('etag') };
    const rest = await fetch(link, { headers });
    t.equal(rest.status, 206);
    t.ok(whole.subarray(1_000_000).equals(await bytesOf(rest)), 'it resumes');
  }

  const flags = ['-s', '--noproxy', '*', '-o', '/dev/null', '-w', '%{http_code}'];
  const { stdout, code } = await run('curl', [...flags, `${url}?manifest=late`]);
  t.strictSame([stdout, code !== 0], ['200', true], 'a late fault does not look like success');
}
