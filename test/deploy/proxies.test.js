import { statSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { needs, run, runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { MANIFEST } from '#support/scripted.js';
import { bytesOf, clientOf, startServer } from '#support/server.js';
import { startStage, textsOf } from '#support/stage.js';
import { until } from '#support/waiting.js';
import { PROXIES, startPlain, startShipped } from './proxies.js';

const random = seeded('proxies');
const FILES = {
  'README.txt': 'Thank you.',
  'first.jpg': random.bytes(3 << 20),
  'last.jpg': random.bytes(1000),
};
/** What curl exits with when a body ends early, and when its connection is reset. */
const CUT_OFF = [18, 56];

/** Runs curl, and makes the last file fail once curl has saved some of the archive. */
async function curlUntilFailure(t, { origin }, args) {
  const file = join(tempFolder(t), 'saved');
  origin.fault = async ({ path }) => {
    if (path !== 'last.jpg') return undefined;
    await until('the download has begun', () => statSync(file, { throwIfNoEntry: false })?.size);
    return { status: 403 };
  };
  const result = await run('curl', ['-fs', '-o', file, '-w', '%{http_code}', ...args]);
  origin.fault = undefined;
  t.equal(result.stdout, '200', 'it failed midway');
  return result.code;
}

/** Downloads through `front`: whole, resumed, and failing with a length and without one. */
async function assertFailuresShow(t, name, stage, front) {
  const entries = Object.entries(FILES).map(([path, content]) => stage.origin.put(path, content));
  const { id, size } = await stage.bundle({ entries });
  const link = `${front.url}/v1/bundles/${id}`;
  const code = await curlUntilFailure(t, stage, [link]);
  t.ok(CUT_OFF.includes(code), `a default link makes curl exit with ${code}`);

  const cwd = tempFolder(t);
  await runOk('curl', ['-fs', '-r', '0-99999', '-o', 'a.zip', link], { cwd });
  await runOk('curl', ['-fs', '-C', '-', '-o', 'a.zip', link], { cwd });
  t.equal(statSync(join(cwd, 'a.zip')).size, size);
  await runOk('unzip', ['-t', 'a.zip'], { cwd });

  const unmeasured = await stage.bundle({ entries, measure: false });
  t.equal(unmeasured.size, null);
  const chunked = await curlUntilFailure(t, stage, [`${front.url}/v1/bundles/${unmeasured.id}`]);
  // Caddy 2.6 ends such a download as if it were whole, which the guide warns of.
  if (name !== 'Caddy') t.ok(CUT_OFF.includes(chunked), `one without a length, with ${chunked}`);
}

for (const [name, proxy] of Object.entries(PROXIES)) {
  const NEEDS = needs(proxy.program, 'curl', 'unzip');

  t.test(`a failed download shows behind ${name} with its default settings`, NEEDS, async (t) => {
    const stage = await startStage(t);
    await assertFailuresShow(t, name, stage, await startPlain(t, proxy, stage));
  });

  t.test(`and with deploy/${proxy.file}`, NEEDS, async (t) => {
    const dataDir = tempFolder(t);
    const stage = await startStage(t, { dataDir });
    const other = await startServer(t, { dataDir, allowUrls: stage.origin.url });
    await assertFailuresShow(t, name, stage, await startShipped(t, proxy, [stage, other]));
  });

  t.test(`deploy/${proxy.file} serves the API, and logs no secret`, NEEDS, async (t) => {
    const root = tempFolder(t, { '100% ä?/a.txt': 'alpha' });
    const settings = { root, dataDir: tempFolder(t), apiKeys: 'SECRET-key', trustProxy: true };
    const replicas = [await startServer(t, settings), await startServer(t, settings)];
    const front = await startShipped(t, proxy, replicas);
    const client = clientOf(front.url, [], 'SECRET-key');

    const headers = {
      'x-forwarded-host': 'other.test',
      'x-forwarded-prefix': '/other',
      'x-forwarded-proto': 'https',
    };
    const { id, url } = await (await client.post('/v1/bundles', MANIFEST, { headers })).json();
    t.equal(url, `${front.url}/v1/bundles/${id}`, 'a client cannot choose where a link leads');
    const folder = await client.request(`/v1/folders/${encodeURIComponent('100% ä?')}`);
    t.strictSame(await textsOf(await bytesOf(folder)), { 'a.txt': 'alpha' });
    const large = { entries: [{ name: 'a', text: 'a'.repeat(3 << 20) }], compression: 'store' };
    t.ok((await client.archive(large)).length > 3 << 20, 'a manifest may be large');

    const statuses = {
      '/docs': 200,
      '/metrics': 404,
      '/%6detrics': 404,
      '/v1/folders/?SECRET': 401,
    };
    for (const [path, status] of Object.entries(statuses)) {
      t.equal((await fetch(front.url + path)).status, status, path);
    }
    const old = await run('curl', [
      '--http1.0',
      '-s',
      '-o',
      '/dev/null',
      '-w',
      '%{http_code}',
      url,
    ]);
    t.equal(old.stdout, '505');

    const download = async () => textsOf(await bytesOf(await fetch(url)));
    await until('both replicas have served it', async () => {
      await download();
      const isLink = ({ route }) => route === '/v1/bundles/:id';
      return replicas.every(({ logs }) => logs.some(isLink));
    });
    await replicas[0].app.stop();
    for (const _ of replicas) t.strictSame(await download(), { 'a.txt': 'a' }, 'one is enough');
    await replicas[1].app.stop();
    // On a kept connection, HAProxy may just close, which tells the client to ask again.
    const curl = ['-s', '--noproxy', '*', '-o', '/dev/null', '-w', '%{http_code}', url];
    t.ok(Number((await run('curl', curl)).stdout) >= 502);

    const log = await front.finalLog();
    t.match(log, /\b50[23]\b/, 'the failure is logged');
    for (const secret of ['SECRET', id]) t.notMatch(log, secret);
  });
}
