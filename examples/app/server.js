// An application with download buttons. Start zipspout with `npm start`, then this with
// `node examples/app/server.js`. The API key and the manifest never reach the browser.
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { createClient } from 'zipspout/client';

const { ZIPSPOUT_URL = 'http://127.0.0.1:8080', ZIPSPOUT_API_KEY, APP_PORT = 3000 } = process.env;
// So small that the example's three tiny files are split. A real application would say '2GB'.
const { APP_PART_SIZE = '400' } = process.env;
const MAX_FORM_BYTES = 16_384;

const zipspout = createClient({ url: ZIPSPOUT_URL, key: ZIPSPOUT_API_KEY });

/** A real application keeps this with the order, in its database. */
let latestBundleId;

/** A real application looks up here what the signed-in user may have. */
function orderManifest(message) {
  return {
    filename: 'Bestellung 1042 – Grüner Tee.zip',
    reference: 'order 1042',
    names: 'portable',
    entries: [
      { name: '', path: 'app/files' },
      { name: 'Grußkarte.txt', text: message },
    ],
  };
}

/** By link: the browser fetches the archive from zipspout, with a progress bar and resume. */
async function sendLink(response, options) {
  const manifest = { ...orderManifest('Thank you.'), expiresIn: 3600, ...options };
  const bundle = await zipspout.createBundle(manifest);
  for (const { detail } of bundle.warnings) console.warn(detail);
  latestBundleId = bundle.id;
  response.writeHead(303, { location: bundle.namedUrl }).end();
}

/** What has become of the latest link. Its `lastError` may name a source, so it is not passed on. */
async function sendStatus(_request, response) {
  let shown = null;
  try {
    if (latestBundleId) {
      const { size, downloads, parts } = await zipspout.getBundleStatus(latestBundleId);
      shown = { size, downloads, parts: parts?.length ?? 1 };
    } else {
      // Only to learn whether zipspout is there.
      await fetch(`${ZIPSPOUT_URL}/healthz`, { method: 'HEAD' });
    }
  } catch (error) {
    // The status ends with the link.
    if (error.code !== 'bundle_not_found') throw error;
  }
  response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(shown));
}

/** By form post: the archive passes through this server as it is made, and nothing is kept. */
async function sendArchive(request, response) {
  if (!(Number(request.headers['content-length']) <= MAX_FORM_BYTES)) {
    response.writeHead(413, { 'content-type': 'text/plain' }).end('The message is too long.');
    return;
  }
  const message = new URLSearchParams(await text(request)).get('message') ?? '';
  const browserLeft = new AbortController();
  response.on('close', () => browserLeft.abort());
  const reply = await zipspout.createArchive(orderManifest(message), {
    signal: browserLeft.signal,
  });

  for (const name of ['content-type', 'content-disposition', 'content-length', 'cache-control']) {
    if (reply.headers.has(name)) response.setHeader(name, reply.headers.get(name));
  }
  // Pass a failure on as a reset: behind some proxies, a plain close looks like a whole archive.
  Readable.fromWeb(reply.body)
    .on('error', () => request.socket.destroyed || request.socket.resetAndDestroy())
    .pipe(response);
}

async function sendPage(_request, response) {
  const page = await readFile(new URL('index.html', import.meta.url));
  response.writeHead(200, { 'content-type': 'text/html; charset=utf-8' }).end(page);
}

const routes = {
  'GET /': sendPage,
  'GET /link': (_request, response) => sendLink(response, {}),
  'GET /parts': (_request, response) => sendLink(response, { partSize: APP_PART_SIZE }),
  'GET /status': sendStatus,
  'POST /archive': sendArchive,
};

const server = createServer(async (request, response) => {
  const route = routes[`${request.method} ${request.url.split('?')[0]}`];
  try {
    if (route) await route(request, response);
    else response.writeHead(404).end();
  } catch (error) {
    console.error(`Calling zipspout at ${ZIPSPOUT_URL} failed:`, error.cause ?? error.message);
    response.writeHead(502, { 'content-type': 'text/plain' });
    response.end(
      'The download could not be prepared. Is zipspout running? The log here says more.',
    );
  }
});

server.listen(Number(APP_PORT), '127.0.0.1', () => {
  console.log(`Open http://127.0.0.1:${server.address().port}`);
});
