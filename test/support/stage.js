// A server with sources of its own, and a client that tells how a download really ended.
import { once } from 'node:events';
import { request } from 'node:http';
import { tempFolder } from './folders.js';
import { startOrigin } from './origin.js';
import { ownReaders } from './own-readers.js';
import { startS3 } from './s3.js';
import { startServer } from './server.js';
import { until } from './waiting.js';

/** `tree` fills the root, and all else is settings. The origin is allowed, and starts empty. */
export async function startStage(t, { tree, root = tempFolder(t, tree), ...settings } = {}) {
  const origin = await startOrigin(t);
  const server = await startServer(t, { root, allowUrls: origin.url, ...settings });
  const begin = (manifest) => beginDownload(server.url, manifest);
  const download = async (manifest) => (await begin(manifest)).finish();
  return {
    ...server,
    root,
    origin,
    begin,
    download,
    /** The text of each entry of a manifest's ZIP, by name and in order. */
    texts: async (manifest, options) => textsOf(await server.archive(manifest), options),
    names: async (manifest) => Object.keys(await textsOf(await server.archive(manifest))),
    /** The problem that a manifest gets, or undefined. */
    refusal: async (manifest) => (await download(manifest)).problem,
    /** Waits until no buffer, no spool and no request to the origin is left. */
    idle: () =>
      until('all is given back', () => {
        const { memory, spool } = server.service.usage();
        return memory === 0 && spool === 0 && origin.activeRequests === 0;
      }),
  };
}

/** As `startStage`, with the bucket `media` as well. The SDK reads its endpoint from `process.env`. */
export async function startS3Stage(t, objects, options) {
  const s3 = await startS3(t, { media: objects });
  Object.assign(process.env, s3.env);
  return { s3, ...(await startStage(t, { s3Buckets: 'media', ...options })) };
}

/**
 * Resolves at the response's head, and takes nothing more until `finish`. That gives `bytes`, the
 * stated `length`, the `problem` if there is one, and an `outcome`: `whole`, `refused` or `aborted`.
 */
async function beginDownload(url, manifest) {
  const post = request(`${url}/v1/archives`, { method: 'POST', agent: false });
  post.on('error', () => {}).end(JSON.stringify(manifest));
  const [response] = await once(post, 'response').catch(() => []);
  response?.on('error', () => {});
  const finish = async () => {
    const chunks = [];
    await response?.forEach((chunk) => void chunks.push(chunk)).catch(() => {});
    const bytes = Buffer.concat(chunks);
    if (!response?.complete) return { outcome: 'aborted', bytes };
    if (response.statusCode !== 200) return { outcome: 'refused', problem: JSON.parse(bytes) };
    const stated = response.headers['content-length'];
    return { outcome: 'whole', bytes, length: stated && Number(stated), headers: response.headers };
  };
  return { finish, leave: () => post.destroy() };
}

export async function textsOf(zip, options) {
  const pairs = await ownReaders.ZipFile(zip, options);
  return Object.fromEntries(pairs.map(([{ name }, content]) => [name, String(content)]));
}

/** What the directory says of each entry, by name. Reading them verifies their contents. */
export async function entriesOf(zip, options) {
  const pairs = await ownReaders.ZipFile(zip, options);
  return Object.fromEntries(pairs.map(([entry]) => [entry.name, entry]));
}

/** Asserts that the connection was reset, and that no central directory was sent. */
export function assertAborted(t, { outcome, bytes }) {
  t.equal(outcome, 'aborted');
  t.notOk(bytes?.includes('PK\x01\x02') && bytes.includes('PK\x05\x06'), 'it has no directory');
}

/** A promise for an origin's `fault` hook to wait for, and the way to let it go on. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { opened, open };
}
