import { getEventListeners } from 'node:events';
import { RemoteSources } from '#src/sources/remote/remote-sources.js';
import { startOrigin } from '#support/origin.js';
import { seeded } from '#support/random.js';

export const DATA = seeded('remote').bytes(600_000);
export const OTHER_DATA = seeded('other').bytes(DATA.length);
/** Origin options for a file without a validator. */
export const UNVERSIONED = { etag: false, lastModified: false };

/** Sources with quick retries, and short ways to call them under one signal. */
export function startSources(t, options) {
  const controller = new AbortController();
  const { signal } = controller;
  let retries = 0;
  const sources = new RemoteSources({
    allowUrls: [],
    s3Buckets: [],
    timeoutMs: 60_000,
    idleMs: 60_000,
    backoffMs: 1,
    onRetry: () => retries++,
    ...options,
  });
  t.teardown(() => {
    controller.abort();
    return sources.close();
  });
  const open = async (url, { headers, ...request } = {}) =>
    sources.open(sources.locate(url, headers), { signal, ...request });
  return {
    sources,
    controller,
    open,
    read: async (url, request) => collect((await open(url, request)).chunks),
    describe: (url) => sources.describe(sources.locate(url), signal),
    retries: () => retries,
    listeners: () => getEventListeners(signal, 'abort').length,
  };
}

/** An allowed origin that serves `DATA` at `url`. */
export async function startHttp(t, originOptions, sourceOptions) {
  const origin = await startOrigin(t, { file: DATA }, originOptions);
  const sources = startSources(t, { allowUrls: [origin.url], ...sourceOptions });
  return { origin, url: `${origin.url}/file`, ...sources };
}

export async function collect(chunks) {
  const parts = [];
  for await (const chunk of chunks) parts.push(Buffer.from(chunk));
  return Buffer.concat(parts);
}

/** A fault hook that plays one script for each request in turn, and then lets them be. */
export const inTurn =
  (...scripts) =>
  ({ count }) =>
    scripts[count - 1];

export const sent = (origin, header) => origin.requests.map(({ headers }) => headers[header]);
