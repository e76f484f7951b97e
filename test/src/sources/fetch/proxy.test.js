import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import t from 'tap';
import { EgressProxy } from '#src/sources/fetch/pool/proxy.js';
import { makeCertificate } from '#support/certificate.js';
import { startDaemon } from '#support/daemon.js';
import { tempFolder } from '#support/folders.js';
import { startOrigin } from '#support/origin.js';
import { needs } from '#support/programs.js';
import { s3Env } from '#support/s3.js';
import { startStage } from '#support/stage.js';
import { freePort } from '#support/waiting.js';
import { DATA, inTurn, sent, startSources } from './fixture.js';

const NEEDS = needs('tinyproxy', 'openssl');
// What this machine exempts from its own proxy must not count here.
process.env.no_proxy = process.env.NO_PROXY = '';

/** A real proxy that wants a password. It sends `*.invalid` hosts to `hidden`, which no DNS could. */
async function startProxy(t, hidden) {
  const port = await freePort();
  const file = join(tempFolder(t), 'tinyproxy.conf');
  const lines = [`Port ${port}`, 'Listen 127.0.0.1', 'LogLevel Info', 'BasicAuth me hush'];
  if (hidden) lines.push(`Upstream http ${new URL(hidden.url).host} ".invalid"`);
  writeFileSync(file, `${lines.join('\n')}\n`);
  const isReady = (output) => output.includes('Accepting connections');
  const daemon = await startDaemon('tinyproxy', ['-d', '-c', file], isReady);
  t.teardown(() => daemon.stop('SIGKILL'));
  return { url: `http://me:hush@127.0.0.1:${port}`, log: daemon.output };
}

t.test('an origin that only a proxy reaches', NEEDS, async (t) => {
  const hidden = await startOrigin(t, {}, { body: Buffer.from('whole') });
  const proxy = await startProxy(t, hidden);
  const { texts } = await startStage(t, { allowUrls: 'http://files.invalid', proxyUrl: proxy.url });
  t.strictSame(await texts(['http://files.invalid/a?b=%2B']), { a: 'whole' });
  t.match(hidden.requests, [{ url: /\/a\?b=%2B$/, headers: { host: 'files.invalid' } }]);
  t.strictSame(sent(hidden, 'proxy-authorization'), [undefined]);
});

t.test('S3 goes through it too, with the bucket in the path or in the host', NEEDS, async (t) => {
  const hidden = await startOrigin(t, {}, { body: Buffer.from('whole') });
  const proxy = await startProxy(t, hidden);
  Object.assign(process.env, s3Env('http://s3.invalid'));
  for (const s3PathStyle of [undefined, 'false']) {
    const { texts } = await startStage(t, { s3Buckets: 'media', proxyUrl: proxy.url, s3PathStyle });
    t.strictSame(await texts(['s3://media/a']), { a: 'whole' });
  }
  t.strictSame(sent(hidden, 'host'), ['s3.invalid', 'media.s3.invalid']);
  t.match(hidden.requests, [{ url: /[\d]\/media\/a$/ }, { url: /[\d]\/a$/ }]);
});

t.test('HTTPS is tunnelled, and verified end to end', NEEDS, async (t) => {
  const { key, cert } = await makeCertificate(t);
  const fault = inTurn({ cutAfter: 100_000 });
  const origin = await startOrigin(t, { hush: DATA }, { tls: { key, cert }, fault });
  const proxy = await startProxy(t);
  const options = { allowUrls: [origin.url], proxyUrl: proxy.url };
  const url = `${origin.url}/hush`;
  t.ok(DATA.equals(await startSources(t, { ...options, ca: cert }).read(url)));
  t.match(proxy.log(), `CONNECT ${new URL(origin.url).host}`);
  t.notMatch(proxy.log(), '/hush');
  t.strictSame(sent(origin, 'proxy-authorization'), [undefined, undefined]);
  await t.rejects(startSources(t, options).read(url), { message: 'certificate' });
});

t.test("the proxy's own refusal names it, and NO_PROXY goes around it", NEEDS, async (t) => {
  const origin = await startOrigin(t, { a: 'whole' });
  const proxyUrl = (await startProxy(t)).url.replace('me:hush@', '');
  const allowUrls = [origin.url, origin.url.replace('http', 'https')];
  for (const base of allowUrls) {
    const error = await startSources(t, { allowUrls, proxyUrl })
      .read(`${base}/a`)
      .catch((e) => e);
    t.match(error, { code: 'origin_failed', message: /ZIPSPOUT_PROXY_URL.* 407/ });
  }
  const direct = startSources(t, { allowUrls, proxyUrl, noProxy: 'example.com, 127.0.0.0/8' });
  t.equal(String(await direct.read(`${origin.url}/a`)), 'whole');
});

t.test('a proxy that is down is named in place of the origin', async (t) => {
  const allowUrls = ['http://files.invalid', 'https://files.invalid'];
  const proxyUrl = `http://me:hush@127.0.0.1:${await freePort()}`;
  for (const base of allowUrls) {
    const error = await startSources(t, { allowUrls, proxyUrl })
      .read(base)
      .catch((e) => e);
    t.match(error.message, /ZIPSPOUT_PROXY_URL\) refused the connection/);
    t.notMatch(inspect(error, { depth: 9 }), 'hush');
  }
});

t.test('NO_PROXY is read as curl reads it', async (t) => {
  const isExempt = (list, url) => !new EgressProxy('http://proxy', list).serves(new URL(url));
  for (const [list, exempt, served] of [
    ['Example.com', 'https://a.example.com', 'https://notexample.com'],
    ['.example.com', 'https://example.com', 'https://example.com.evil.test'],
    ['a.test, *.b.test', 'http://x.b.test', 'http://c.test'],
    ['example.com:443', 'https://example.com', 'http://example.com'],
    ['10.0.0.0/8', 'http://10.1.2.3', 'http://[::1]'],
    ['10.0.0.1', 'http://10.0.0.1:9000', 'http://110.0.0.1'],
    ['::1', 'http://[::1]:9000', 'http://[::2]'],
    ['[::1]:9000', 'http://[::1]:9000', 'http://[::1]'],
  ]) {
    t.strictSame([isExempt(list, exempt), isExempt(list, served)], [true, false], list);
  }
  t.ok(isExempt('*', 'http://a.test'));
});
