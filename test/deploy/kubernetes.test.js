import { readdirSync, readFileSync } from 'node:fs';
import t from 'tap';
import { parse } from 'yaml';
import { loadSettings } from '#src/settings/settings.js';
import { needs } from '#support/programs.js';
import { startRedis } from '#support/redis.js';
import { spawnServer } from '#support/server.js';

const folder = new URL('../../deploy/kubernetes/', import.meta.url);
const objects = readdirSync(folder).map((name) =>
  parse(readFileSync(new URL(name, folder), 'utf8')),
);
const { Deployment, Service, PodDisruptionBudget } = Object.fromEntries(
  objects.map((object) => [object.kind, object]),
);
const { metadata, spec: pod } = Deployment.spec.template;
const [container] = pod.containers;
const env = Object.fromEntries(container.env.map(({ name, value }) => [name, value]));

/** The schemas let unknown fields pass, so a field that validation never reads counts as one. */
async function unknownFields(object) {
  const unread = new Set();
  const watched = (value, path) => {
    if (typeof value !== 'object') return value;
    const copy = Array.isArray(value) ? [] : {};
    for (const [key, child] of Object.entries(value)) {
      const inner = watched(child, `${path}/${key}`);
      const get = () => {
        unread.delete(`${path}/${key}`);
        return inner;
      };
      unread.add(`${path}/${key}`);
      Object.defineProperty(copy, key, { enumerable: true, get });
    }
    return copy;
  };
  const { apiVersion, kind } = object;
  const { [kind]: Model } = await import(`kubernetes-models/${apiVersion}/${kind}`);
  Model.prototype.validate.call(watched(object, ''));
  return [...unread];
}

t.test('the manifests fit the schemas', async (t) => {
  for (const object of objects) t.strictSame(await unknownFields(object), [], object.kind);
  const withSpec = (spec) =>
    unknownFields({ ...Deployment, spec: { ...Deployment.spec, ...spec } });
  t.strictSame(await withSpec({ replica: 2 }), ['/spec/replica'], 'a misspelt field would show');
  await t.rejects(withSpec({ replicas: 'two' }), /replicas must be integer/);
});

t.test('they fit each other, and the settings', async (t) => {
  const selectors = [Deployment, PodDisruptionBudget].map(({ spec }) => spec.selector.matchLabels);
  for (const selector of [...selectors, Service.spec.selector]) t.same(selector, metadata.labels);
  const settings = loadSettings(env);
  t.same(container.ports, [
    { name: Service.spec.ports[0].targetPort, containerPort: settings.port },
  ]);
  const pause = Number(container.lifecycle.preStop.exec.command[1]);
  t.ok(pod.terminationGracePeriodSeconds > pause + settings.shutdownGrace);

  const bytes = (quantity) => Number(/^(\d+)Gi$/.exec(quantity)[1]) * 2 ** 30;
  const volume = bytes(pod.volumes[0].emptyDir.sizeLimit);
  t.ok(settings.spoolLimit < volume);
  t.ok(volume < bytes(container.resources.limits['ephemeral-storage']));
  const dockerfile = readFileSync(new URL('../../Dockerfile', import.meta.url), 'utf8');
  t.match(dockerfile, `TMPDIR=${container.volumeMounts[0].mountPath}\n`);
});

t.test('a server with that environment passes the probes', needs('redis-server'), async (t) => {
  const redis = await startRedis(t);
  const server = await spawnServer(t, {
    ...env,
    ZIPSPOUT_API_KEYS: 'key',
    ZIPSPOUT_REDIS_URL: redis.url,
    // Stands for the read-only file system.
    ZIPSPOUT_DATA_DIR: '/dev/null/data',
  });
  const statusOf = async ({ httpGet }) => (await fetch(server.url + httpGet.path)).status;
  const { startupProbe, livenessProbe, readinessProbe } = container;
  for (const probe of [startupProbe, livenessProbe, readinessProbe])
    t.equal(await statusOf(probe), 200);
  await redis.stop();
  t.equal(await statusOf(readinessProbe), 503);
  t.equal(await statusOf(livenessProbe), 200, 'an outage of Redis restarts no pod');
});
