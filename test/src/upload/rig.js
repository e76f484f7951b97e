// A real MinIO behind a proxy, which records each request and can change its fate.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { Archiver } from '#src/archiver.js';
import { parseManifest } from '#src/manifest/parse.js';
import { parseArchiverOptions } from '#src/settings/settings.js';
import { Signer } from '#src/sources/s3/signature.js';
import { s3Env } from '#support/s3.js';

export const MIB = 1024 * 1024;

const KINDS = {
  POST: ({ query }) => (query.has('uploads') ? 'create' : 'complete'),
  PUT: ({ headers }) => (headers['x-amz-copy-source'] ? 'copy' : 'part'),
  GET: ({ query }) => (query.has('uploadId') || query.has('uploads') ? 'list' : 'get'),
  DELETE: () => 'abort',
  HEAD: () => 'head',
};

export const refusal = (status, code) => ({ status, body: `<Error><Code>${code}</Code></Error>` });

/**
 * An archiver that may read `media` and write `media/out/`. `rig.rule(call, pass)` may answer a call
 * in the store's place, or with `'reset'`. `pass(headers, path)` gives the store's answer, with those changed.
 * A store with TLS needs its certificate as `s3.ca`.
 */
export async function startRig(t, s3, options = {}) {
  const rig = { calls: [], rule: undefined, bytesRead: 0 };
  const server = http.createServer(async (request, response) => {
    const { method, url, headers } = request;
    const body = await buffer(request).catch(() => undefined);
    if (!body) return;
    const { searchParams: query } = new URL(url, s3.endpoint);
    const call = { method, url, headers, query, body, number: Number(query.get('partNumber')) };
    call.kind = KINDS[method](call);
    rig.calls.push({ ...call, body: undefined, size: body.length });
    const pass = (changes, path = url) => forward(s3, { ...call, url: path }, changes);
    const reply = await Promise.resolve(rig.rule?.(call, pass))
      .then((own) => own ?? pass())
      .catch(() => 'reset');
    if (reply === 'reset') response.destroy();
    else response.writeHead(reply.status, reply.headers).end(reply.body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const env = s3Env(`http://127.0.0.1:${server.address().port}`);
  Object.assign(process.env, env);
  const settings = parseArchiverOptions({ s3Buckets: 'media', s3Write: 'media/out/', ...options });
  const archiver = new Archiver(settings, { onSourceBytes: (bytes) => (rig.bytesRead += bytes) });
  t.teardown(async () => {
    await archiver.close();
    server.close().closeAllConnections();
  });
  const caller = () => ({ signal: new AbortController().signal });
  const parse = (manifest) =>
    parseManifest(manifest, { maxEntries: 1e4, bundle: true, inCode: true });

  return Object.assign(rig, {
    env,
    archiver,
    pin: async (manifest) => (await archiver.pin(await parse(manifest), caller())).plan,
    plan: async (manifest) => archiver.plan(await parse(manifest), caller()),
    planResumable: async (manifest) => archiver.planResumable(await parse(manifest), caller()),
    upload: (plan, key, { overwrite, storage, ...rest } = {}) =>
      archiver.upload(
        plan,
        { url: `s3://media/out/${key}`, overwrite, storage },
        { ...caller(), ...rest },
      ),
    callsOf: (kind) => rig.calls.filter((call) => call.kind === kind),
    /** Undefined where there is no such object. */
    get: (key) =>
      s3.get('media', `out/${key}`).catch((error) => {
        if (error.name !== 'NoSuchKey') throw error;
      }),
    /** Asserts that no upload is left in the store, and no buffer in the archiver. */
    async assertTidy(t) {
      const { Uploads = [] } = await s3.sdk.listMultipartUploads({ Bucket: 'media' });
      t.strictSame(Uploads, [], 'no upload is left');
      t.match(archiver.usage(), { memory: 0, spool: 0 }, 'no buffer is left');
    },
  });
}

export async function download(archive) {
  const chunks = [];
  const sink = { write: async (chunk) => void chunks.push(Buffer.from(chunk)) };
  await archive.write(sink, { signal: new AbortController().signal });
  return Buffer.concat(chunks);
}

/** An unchanged request keeps its signature, so that the store checks ours. */
async function forward(s3, { method, url, headers: own, body }, changes) {
  let headers = own;
  if (changes) {
    const [path, query = ''] = url.split('?');
    const keys = await s3.sdk.config.credentials();
    const unsigned = { method, path, query, headers: { ...own, ...changes } };
    const signed = new Signer('us-east-1', 's3').sign(unsigned, keys, timeOf(own['x-amz-date']));
    headers = JSON.parse(JSON.stringify(signed));
  }
  const { hostname, port } = new URL(s3.endpoint);
  const options = { hostname, port, path: url, method, headers, agent: false, ca: s3.ca };
  const request = (s3.ca ? https : http).request(options);
  const [response] = await once(request.on('error', () => {}).end(body), 'response');
  const { connection: _, ...rest } = response.headers;
  return { status: response.statusCode, headers: rest, body: await buffer(response) };
}

const timeOf = (stamp) => Date.parse(stamp.replace(/(....)(..)(.....)(..)/, '$1-$2-$3:$4:'));
