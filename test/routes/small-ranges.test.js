// A few bytes of ranges cannot cause the same large reading twice.
import { createHash } from 'node:crypto';
import { truncateSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { bytesOf, startServer } from '#support/server.js';
import { until } from '#support/waiting.js';

t.setTimeout(300_000);

const MIB = 1024 * 1024;
const VIDEO = Buffer.from(new Uint32Array(2 * MIB).map((_, n) => n * 2654435761).buffer);
const OFFSETS = Array.from({ length: 32 }, (_, n) => 1000 + n * 260_000);
const READ = 'zipspout_source_bytes_total';
/** The directory of an archive that holds only a.mp4, and its end record. */
const DIRECTORY = '-82';
const NO_VALIDATOR = { etag: false, lastModified: false };

async function start(t, options, manifest, settings) {
  const origin = await startOrigin(t, { 'a.mp4': VIDEO }, options);
  const server = await startServer(t, { allowUrls: origin.url, ...settings });
  const link = await server.bundle({ entries: [`${origin.url}/a.mp4`], ...manifest });
  const ask = (ranges) => fetch(link.url, { headers: { range: `bytes=${ranges}` } });
  return { origin, server, link, ask };
}

const CASES = {
  'no validator': [NO_VALIDATOR],
  'no validator, deflated': [NO_VALIDATOR, { compression: 'deflate', measure: true }],
  'no validator, in a tar.gz': [NO_VALIDATOR, { format: 'tar.gz', measure: true }],
  'no ranges at its origin': [{ ranges: false }],
};

for (const [name, [options, manifest]] of Object.entries(CASES)) {
  t.test(`one-byte ranges of a URL read it once: ${name}`, async (t) => {
    const { origin, server, link, ask } = await start(t, options, manifest);
    const whole = await bytesOf(await fetch(link.url));
    const offsets = OFFSETS.map((at) => Math.floor((at / VIDEO.length) * link.size) + 100);
    origin.bytesSent = 0;
    const response = await ask(offsets.map((at) => `${at}-${at}`));
    const body = (await bytesOf(response)).toString('latin1');
    const bytes = [...body.matchAll(/\/\d+\r\n\r\n(.)/gs)].map(([, byte]) => byte.charCodeAt(0));
    const expected = offsets.map((at) => whole[at]);
    t.strictSame(bytes, expected);
    // That an origin has no ranges shows only in its answer to the first.
    const most = options.ranges === false ? 2 * VIDEO.length : VIDEO.length;
    t.ok(origin.bytesSent <= most, `${origin.bytesSent} bytes are fetched`);

    const before = origin.requests.length;
    for (const at of offsets) {
      const part = await bytesOf(await ask(`${at}-${at + 99}`));
      t.strictSame(part, whole.subarray(at, at + 100));
    }
    t.equal(origin.requests.length, before, 'and later requests fetch nothing');
    await server.app.stop();
    t.equal(server.service.usage().spool, 0);
  });
}

t.test('requests at the same time share the reading', async (t) => {
  const { origin, ask } = await start(t, NO_VALIDATOR);
  origin.bytesSent = 0;
  await Promise.all(OFFSETS.map((at) => ask(`${at}-${at}`).then(bytesOf)));
  t.equal(origin.bytesSent, VIDEO.length);
});

t.test("an entry's last byte is held to its stated digest once", async (t) => {
  const origin = await startOrigin(t, { 'a.mp4': VIDEO });
  const server = await startServer(t, { allowUrls: origin.url });
  const sha256 = createHash('sha256').update(VIDEO).digest('hex');
  const link = await server.bundle({
    entries: [{ url: `${origin.url}/a.mp4`, sha256 }],
    format: 'tar',
  });
  const last = 512 + VIDEO.length - 1;
  const headers = { range: `bytes=${last}-${last}` };
  origin.bytesSent = 0;
  for (const _ of [1, 2, 3]) {
    t.strictSame(await bytesOf(await fetch(link.url, { headers })), VIDEO.subarray(-1));
  }
  t.equal(origin.bytesSent, VIDEO.length + 3);
});

t.test('a file that has changed gives no range, and no copy', async (t) => {
  const { origin, server, ask } = await start(t, NO_VALIDATOR);
  origin.put('a.mp4', Buffer.from(VIDEO).fill(0, 7 * MIB));
  t.match(await (await ask('5000-5000')).json(), { code: 'source_changed' });
  t.equal(server.service.usage().spool, 0);
});

t.test('without a spool, a range is still served', async (t) => {
  const { link, ask } = await start(t, NO_VALIDATOR, {}, { spoolLimit: 0 });
  const whole = await bytesOf(await fetch(link.url));
  t.strictSame(await bytesOf(await ask('5000-5099')), whole.subarray(5000, 5100));
});

/** Asks for a link's last bytes, and leaves as soon as `hasBegun`. */
async function askAndLeave(server, link, hasBegun) {
  const outgoing = get(link.url, { headers: { range: `bytes=${DIRECTORY}` } }).on(
    'error',
    () => {},
  );
  await until('the summing has begun', hasBegun);
  outgoing.destroy();
  await server.downloads();
  return server.metric(READ);
}

t.test("what was summed of a URL for a cold link's last bytes is kept", async (t) => {
  const { origin, server, link, ask } = await start(t, {}, {}, { bufferLimit: '1MiB' });
  origin.fault = () => ({ stallAfter: 3 * MIB });
  const read = await askAndLeave(server, link, async () => (await server.metric(READ)) >= 3 * MIB);
  t.equal(read, 3 * MIB, 'and counted truly');
  origin.fault = undefined;
  const end = await bytesOf(await ask(DIRECTORY));
  t.equal(await server.metric(READ), VIDEO.length);
  t.strictSame(end, (await bytesOf(await fetch(link.url))).subarray(Number(DIRECTORY)));
});

t.test('so is what was summed of a local file', async (t) => {
  const size = 2000 * MIB;
  const root = tempFolder(t, { 'a.mp4': '' });
  truncateSync(join(root, 'a.mp4'), size);
  const server = await startServer(t, { root });
  const link = await server.bundle({ entries: [{ path: 'a.mp4' }] });
  const read = await askAndLeave(server, link, () => server.metric(READ));
  t.ok(read < size, 'only a part is counted');
  await bytesOf(await fetch(link.url, { headers: { range: `bytes=${DIRECTORY}` } }));
  t.equal(await server.metric(READ), size);
});
