import t from 'tap';
import {
  loadArchiverSettings,
  loadSettings,
  parseApiOptions,
  parseArchiverOptions,
} from '#src/settings/settings.js';

const load = (name, value) => loadSettings({ [`ZIPSPOUT_${name}`]: value });

t.test('by default nothing can be read, and only from this machine', async (t) => {
  t.hasStrict(loadSettings({}), {
    host: '127.0.0.1',
    port: 8080,
    root: undefined,
    allowAnonymous: false,
    trustProxy: false,
    bufferLimit: 64 * 2 ** 20,
    spoolLimit: 10 * 2 ** 30,
  });
  const { allowUrls, s3Buckets, corsOrigins } = loadSettings({});
  t.strictSame([...allowUrls, ...s3Buckets, ...corsOrigins], []);
});

t.test('a flag wins over a variable, which wins over PORT, and empty is unset', async (t) => {
  t.equal(loadSettings({ PORT: '1', ZIPSPOUT_PORT: '2' }, { port: '0' }).port, 0);
  t.equal(loadSettings({ PORT: '1', ZIPSPOUT_PORT: '2' }).port, 2);
  t.equal(loadSettings({ PORT: '1', ZIPSPOUT_PORT: ' ' }).port, 1);
  t.equal(load('ROOT', '').root, undefined);
});

t.test('values are taken as operators write them', async (t) => {
  const sizes = {
    1000: 1000,
    '64MiB': 2 ** 26,
    '64m': 2 ** 26,
    '1.5 GB': 1.5e9,
    '2Gi': 2 ** 31,
    '9B': 9,
  };
  for (const [text, bytes] of Object.entries(sizes))
    t.equal(load('MEMORY_LIMIT', text).memoryLimit, bytes);
  t.strictSame(load('API_KEYS', ' a, b,\r\n').apiKeys, ['a', 'b']);
  t.strictSame(load('S3_BUCKETS', 's3://media/,logs').s3Buckets, ['media', 'logs']);
  t.strictSame(load('CORS_ORIGINS', 'https://A.example:443/').corsOrigins, ['https://a.example']);
  t.equal(load('ALLOW_ANONYMOUS', 'False').allowAnonymous, false);
  t.equal(load('TRUST_PROXY', '1').trustProxy, true);
  t.equal(load('LOG_LEVEL', 'WARNING').logLevel, 'warn');
  t.equal(load('SOURCE_TIMEOUT', '0.5').sourceTimeout, 0.5);
});

t.test('a bad value is refused by name, and never shown', async (t) => {
  const cases = {
    PORT: '65536',
    API_KEYS: 'good,hunter 2',
    ALLOW_URLS: 'ftp://me:hunter2@a.example/',
    REDIS_URL: 'http://me:hunter2@a.example',
    PUBLIC_URL: 'https://me:hunter2@a.example',
    CORS_ORIGINS: 'https://a.example/app',
    S3_BUCKETS: '*',
    TRUST_PROXY: 'nginx',
    MEMORY_LIMIT: 'lots',
    MAX_DOWNLOADS: '0',
    CLIENT_TIMEOUT: '99999999',
    ALLOW_ANONYMOUS: 'maybe',
    NAMES: 'windows',
    ORIGIN_CONNECTIONS: '0',
    PROXY_URL: 'socks5://me:hunter2@a.example',
    ERROR_URL: '/hunter2',
    WEBHOOK_SECRET: 'hunter2',
    UPSTREAM: 'hunter:3000',
  };
  for (const [name, value] of Object.entries(cases)) {
    const error = t.throws(
      () => load(name, value),
      new RegExp(`ZIPSPOUT_${name} \\(--[a-z\\d-]+\\) `),
    );
    t.notMatch(error.message, 'hunter');
  }
});

t.test('the variables that Kubernetes sets for a Service are not ports', async (t) => {
  const link = 'tcp://10.96.0.7:80';
  const env = { ZIPSPOUT_PORT: link, ZIPSPOUT_GATEWAY_PORT: link };
  t.hasStrict(loadSettings(env), { port: 8080, gatewayPort: 8081 });
  t.equal(loadSettings({ ...env, PORT: '3000' }).port, 3000);
  t.throws(() => loadSettings({}, { port: link }), /--port\) must be a whole number/);
});

t.test('settings that do not go together are refused', async (t) => {
  const proxyUrl = 'http://proxy.example:3128';
  t.throws(() => loadSettings({}, { proxyUrl, allowUrls: '*' }), /ALLOW_URLS.*PROXY_URL/);
  t.equal(loadSettings({}, { proxyUrl, allowUrls: 'https://a.example' }).proxyUrl, proxyUrl);
  t.throws(() => load('WEBHOOK_URL', 'https://a.example/'), /needs ZIPSPOUT_WEBHOOK_SECRET/);
  t.throws(() => load('LOCATIONS', '/a/=/srv'), /needs ZIPSPOUT_UPSTREAM/);
});

t.test("an archiver reads none of a server's variables", async (t) => {
  const env = { PORT: 'x', ZIPSPOUT_REDIS_URL: 'x', ZIPSPOUT_MAX_ENTRIES: '5' };
  const settings = loadArchiverSettings(env, { root: '/srv' });
  t.hasStrict(settings, { root: '/srv', maxEntries: 5, dataDir: undefined });
  t.notOk('port' in settings);
});

t.test('options are the settings in camel case, and no others', async (t) => {
  const options = { allowUrls: ['https://a.example'], bufferLimit: '1MiB', maxEntries: 5 };
  t.hasStrict(parseArchiverOptions(options), { ...options, bufferLimit: 2 ** 20 });
  t.equal(parseApiOptions({ root: undefined }).dataDir, '.zipspout');
  t.throws(() => parseArchiverOptions({ allowUrl: '*' }), /"allowUrl" is not an option.*allowUrls/);
  t.throws(() => parseArchiverOptions({ apiKeys: 'a' }), /"apiKeys" is not an option/);
  t.throws(() => parseApiOptions({ port: 80 }), /"port" is not an option/);
  t.throws(() => parseApiOptions({ maxDownloads: 0 }), /the option "maxDownloads" must be/);
});
