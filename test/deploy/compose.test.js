import { readFileSync } from 'node:fs';
import t from 'tap';
import { parse } from 'yaml';
import { loadSettings, SETTINGS } from '#src/settings/settings.js';

const read = (name) => readFileSync(new URL(`../../${name}`, import.meta.url), 'utf8');
const { services } = parse(read('docker-compose.yml'), { merge: true });

t.test('the deployment names only settings that exist', async (t) => {
  const files = [
    ...['Dockerfile', 'docker-compose.yml', '.env.example'],
    ...['nginx.conf', 'haproxy.cfg', 'Caddyfile', 'apache.conf', 'kubernetes/deployment.yaml'].map(
      (name) => `deploy/${name}`,
    ),
    ...['deployment', 'kubernetes', 'proxies', 'redis'].map((name) => `docs/guides/${name}.md`),
  ];
  const named = new Set(files.flatMap((name) => read(name).match(/ZIPSPOUT_[A-Z\d_]+/g)));
  for (const { variable } of SETTINGS) named.delete(variable);
  t.strictSame([...named], []);
});

t.test('the services fit together', async (t) => {
  const { environment, stop_grace_period: grace } = services.zipspout;
  t.match(environment.ZIPSPOUT_API_KEYS, /^\$\{ZIPSPOUT_API_KEYS:\?/, 'a key must be given');
  const settings = loadSettings({ ...environment, ZIPSPOUT_API_KEYS: 'key' });
  t.ok(services[new URL(settings.redisUrl).hostname]);
  t.match(read('deploy/nginx.conf'), `zipspout:${settings.port}`);
  t.ok(Number.parseInt(grace, 10) > settings.shutdownGrace);
  const published = Object.keys(services).filter((name) => services[name].ports);
  t.strictSame(published, ['nginx'], 'the replicas trust whoever reaches them');
});
