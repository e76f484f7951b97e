// The packed package inside other people's bundlers and hosts.
import { join } from 'node:path';
import { build } from 'esbuild';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { checkHost, LOCAL_FILES, NODE_SERVER, PLAN_MODULE, startHost } from '#support/hosts.js';
import { needs, runOk } from '#support/programs.js';
import { assertOpens } from '#support/zip-readers.js';
import { CHECKOUT, QUIET } from './checkout.js';

/** Too large to be among the project's own dependencies, or needed in two versions. */
const HOSTS = [
  ...['next@16.5.3', 'react@19.3.1', 'react-dom@19.3.1', 'express@5.3.0'],
  ...['serverless-3@npm:serverless-http@3.2.0', 'serverless-4@npm:serverless-http@4.0.0'],
];

const cwd = tempFolder(t, {
  'package.json': '{ "private": true, "type": "module" }',
  'plan.js': PLAN_MODULE,
  'server.js': NODE_SERVER,
  'app/route.js': `
    import { plan } from '../plan.js';
    export const GET = async (request) => (await plan(request.url)).toResponse(request);`,
  'pages/api/download.js': `
    import { plan } from '../../plan.js';
    export const config = { api: { responseLimit: false } };
    export default async function download(request, response) {
      await (await plan(request.url)).send(request, response);
    }`,
  'lambda.js': `
    import express from 'express';
    import { plan } from './plan.js';

    const [host, httpMethod, manifest] = process.argv.slice(2);
    const { default: serverless } = await import(host);
    // With no header of the application's own, Node keeps no record of those given to writeHead.
    const app = express().disable('x-powered-by');
    app.get('/', async (request, response) => (await plan(request.url)).send(request, response));
    const handler = serverless(app, { binary: ['application/zip'] });
    const event = { httpMethod, path: '/', queryStringParameters: { manifest } };
    console.log(JSON.stringify(await handler(event, {}).catch(() => 'rejected')));`,
});

t.before(async () => {
  // What is packed was built before the tests.
  const pack = ['pack', '--ignore-scripts', '--silent', '--pack-destination', cwd];
  const { stdout } = await runOk('npm', pack, { cwd: CHECKOUT });
  const tarball = join(cwd, stdout.trim().split('\n').at(-1));
  await runOk('npm', ['install', '--ignore-scripts', ...QUIET, tarball, ...HOSTS], { cwd });
});

for (const [bundler, flags] of Object.entries({ Turbopack: [], webpack: ['--webpack'] })) {
  t.test(`Next.js with ${bundler} and no configuration`, needs('curl', 'python3'), async (t) => {
    const next = join(cwd, 'node_modules/next/dist/bin/next');
    const options = { cwd, env: { NEXT_TELEMETRY_DISABLED: '1' } };
    await runOk(process.execPath, [next, 'build', ...flags], options);
    const host = await startHost(t, [process.execPath, next, 'start', '-H', '127.0.0.1'], options);
    await t.test('the App Router, which drops the length', (t) =>
      checkHost(t, host, { hasLength: false }),
    );
    await t.test('an API route, which keeps it', (t) =>
      checkHost(t, { ...host, url: `${host.url}/api/download` }),
    );
  });
}

t.test(
  'a minified esbuild bundle, with no package beside it',
  needs('curl', 'python3'),
  async (t) => {
    const alone = tempFolder(t);
    const [entryPoints, outfile] = [[join(cwd, 'server.js')], join(alone, 'server.cjs')];
    await build({
      entryPoints,
      outfile,
      bundle: true,
      minify: true,
      platform: 'node',
      logLevel: 'error',
    });
    await checkHost(t, await startHost(t, [process.execPath, outfile], { cwd: alone }));
  },
);

for (const host of ['serverless-3', 'serverless-4']) {
  t.test(`Express under ${host.replace('-', '-http ')}`, needs('python3'), async (t) => {
    const options = { cwd, env: { ROOT: tempFolder(t, LOCAL_FILES) } };
    const invoke = async (...args) =>
      JSON.parse((await runOk(process.execPath, ['lambda.js', host, ...args], options)).stdout);

    const reply = await invoke('GET', '["local"]');
    const archive = Buffer.from(reply.body, 'base64');
    const headers = { 'content-type': 'application/zip', 'content-length': String(archive.length) };
    t.has(reply, { statusCode: 200, isBase64Encoded: true, headers });
    await assertOpens(t, archive, { 'local/': '', ...LOCAL_FILES }, { readers: ['python'] });
    t.has(await invoke('HEAD', '["local"]'), { statusCode: 200, headers, body: '' });
    t.equal(await invoke('GET', 'late'), 'rejected', 'a late fault fails the invocation');
  });
}
