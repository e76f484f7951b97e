import { readFileSync } from 'node:fs';
import { Validator } from '@seriousme/openapi-schema-validator';
import t from 'tap';
import { parse } from 'yaml';
import { buildApp } from '#routes/server/app.js';
import { loadSettings } from '#src/settings/settings.js';
import { tempFolder } from '#support/folders.js';
import { startServer } from '#support/server.js';

const text = readFileSync(new URL('../../openapi.yaml', import.meta.url), 'utf8');
const description = parse(text);

t.test('openapi.yaml is valid', async (t) => {
  const validator = new Validator();
  t.strictSame(await validator.validate(text), { valid: true });
  t.doesNotThrow(() => validator.resolveRefs());
});

t.test('it is what the server makes of its schemas (if not: npm run openapi)', async (t) => {
  const server = await startServer(t);
  t.strictSame(parse(await (await server.request('/openapi.yaml')).text()), description);
});

t.test('it describes exactly the routes that there are', async (t) => {
  const app = buildApp(loadSettings({}, { dataDir: tempFolder(t) }));
  t.teardown(() => app.stop());
  const routes = [];
  app.fastify.addHook('onRoute', ({ method, url }) => {
    const path = url
      .replace(/:(\w+)/g, '{$1}')
      .replace('{id}/*', '{id}/{filename}')
      .replace('*', '{path}');
    routes.push(...[method].flat().map((name) => `${name} ${path}`));
  });
  await app.fastify.ready();

  const redirectOrPlainHead = /^GET \/(docs\/)?$|^HEAD \/(?!v1)/;
  const described = Object.entries(description.paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  );
  t.strictSame(routes.filter((route) => !redirectOrPlainHead.test(route)).sort(), described.sort());
});

t.test('its examples work, and a link and a problem have the fields that it says', async (t) => {
  const server = await startServer(t, { root: tempFolder(t, { 'a.txt': 'a' }) });
  const { Link, Part, PartList, Status, Problem } = description.components.schemas;
  const examplesOf = (path) =>
    Object.entries(description.paths[path].post.requestBody.content['application/json'].examples);
  for (const [name, { value }] of examplesOf('/v1/archives')) {
    t.ok((await server.archive(value)).length > 0, name);
  }
  for (const [name, { value }] of examplesOf('/v1/bundles')) {
    t.strictSame(Object.keys(await server.bundle(value)), Link.required, name);
  }
  const split = await server.bundle({ partSize: 1, entries: ['a.txt', 'a.txt'] });
  const status = await (await server.request(`/v1/bundles/${split.id}/status`)).json();
  const replies = [
    [split, Link],
    [split.parts[0], Part],
    [await (await fetch(split.url)).json(), PartList],
    [status, Status],
    [status.parts[0], Status.properties.parts.items],
  ];
  for (const [reply, { properties }] of replies) {
    t.strictSame(Object.keys(reply).sort(), Object.keys(properties).sort());
  }
  const problem = await (await server.post('/v1/archives', {})).json();
  t.strictSame(Object.keys(problem), Object.keys(Problem.properties));
});
