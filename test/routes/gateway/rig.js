// A small application, gateways in front of it, and the guide's nginx in front of those.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { startNginx } from '#support/nginx.js';
import { startServer } from '#support/server.js';
import { until } from '#support/waiting.js';

const GUIDE = readFileSync(new URL('../../../docs/guides/mod-zip.md', import.meta.url), 'utf8');
const [, [, NGINX_AFTER]] = GUIDE.matchAll(/```nginx\n(.*?)```/gs);

export const MOD_ZIP = { 'X-Archive-Files': 'zip' };

/** A route's handler that answers with a list. */
export const listOf =
  (body, headers = {}, status = 200) =>
  (_request, response) =>
    response.writeHead(status, { ...MOD_ZIP, ...headers }).end(Buffer.from(body));

/** `routes` maps paths to handlers, and `requests` holds what has been asked so far. */
export async function startApplication(t) {
  const routes = {};
  const requests = [];
  const server = createServer(async (incoming, response) => {
    const { method, url, headers } = incoming;
    const seen = { method, url, headers, body: await buffer(incoming).catch(() => undefined) };
    requests.push(seen);
    const handler = routes[url.replace(/\?.*/, '')] ?? routes['*'];
    if (handler) handler(seen, response);
    else response.writeHead(404).end('The application has no such page');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, server, routes, requests };
}

/** `url` is the gateway's, and `api` the same server's API. */
export async function startGateway(t, application, settings) {
  const api = await startServer(t, { upstream: application.url, gatewayPort: 0, ...settings });
  return { url: await api.app.listenAsGateway(), api };
}

/**
 * All three. `get` requests a download through nginx, which the application answers by `handler`.
 * `library` stands for the guide's `/srv/library`.
 */
export async function startRig(t, settings, library = '/srv/library') {
  const application = await startApplication(t);
  const gateway = await startGateway(t, application, { trustProxy: '127.0.0.1', ...settings });
  const directives = NGINX_AFTER.replace('http://127.0.0.1:3000', application.url)
    .replace('http://127.0.0.1:8081', gateway.url)
    .replace('/srv/library', library);
  const { url } = await startNginx(t, directives);
  const get = (handler, { path = '/download/a', ...options } = {}) => {
    application.routes['/download/a'] = handler;
    return send(url, { path, ...options });
  };
  /** What the log says of the request that got this reply. */
  const logOf = ({ headers }) =>
    until('the request is logged', () =>
      gateway.api.logs.find((line) => line.reqId === headers['x-request-id'] && line.detail),
    );
  return { application, gateway, url, get, logOf };
}

/** Resolves at the head. Unlike `fetch`, it sends and decodes nothing unasked. */
export async function begin(url, { body, ...options }) {
  const outgoing = request(url, { agent: false, ...options }).on('error', () => {});
  const [response] = await once(outgoing.end(body), 'response');
  return response.on('error', () => {});
}

export async function send(url, options) {
  const response = await begin(url, options);
  return { status: response.statusCode, headers: response.headers, body: await buffer(response) };
}
