import { readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { SETTINGS } from '#src/settings/settings.js';
import { tempFolder } from '#support/folders.js';
import { needs, run, runOk } from '#support/programs.js';
import { bytesOf, COMMAND, spawnServer, startServer } from '#support/server.js';
import { until } from '#support/waiting.js';

const EXAMPLES = fileURLToPath(new URL('../../examples', import.meta.url));
const serve = (t, ...args) =>
  run(process.execPath, [COMMAND, 'serve', ...args], { cwd: tempFolder(t) });

/** A server with a download under way that is too large for the sockets' buffers. */
async function midDownload(t, env) {
  const root = tempFolder(t, { large: '' });
  truncateSync(join(root, 'large'), 48 * 2 ** 20);
  const server = await spawnServer(t, { ZIPSPOUT_ROOT: root, ...env });
  const response = await server.post('/v1/archives', { compression: 'store', entries: ['large'] });
  return { server, response };
}

t.test('the curl line that it prints saves a good ZIP', needs('curl', 'unzip'), async (t) => {
  const cases = [
    [{ ZIPSPOUT_ROOT: EXAMPLES }, 'notes/welcome.txt'],
    [{ ZIPSPOUT_API_KEYS: 'the-key' }, 'hello.txt'],
  ];
  for (const [env, name] of cases) {
    const server = await spawnServer(t, env);
    const cwd = tempFolder(t);
    await runOk('sh', ['-c', /curl .*/.exec(server.stderr())[0]], { cwd, env: { KEY: 'the-key' } });
    t.match((await runOk('unzip', ['-t', 'archive.zip'], { cwd })).stdout, name);
    t.notMatch(server.stderr(), 'the-key');
    t.strictSame(await server.stop('SIGINT'), { code: 0, signal: null });
  }
});

t.test('the sample manifest works on the sample files', async (t) => {
  const server = await startServer(t, { root: EXAMPLES });
  const archive = await server.archive(JSON.parse(readFileSync(join(EXAMPLES, 'manifest.json'))));
  t.ok(archive.includes('reports/q1.csv'));
});

t.test('on SIGTERM readiness fails, the download finishes, and the exit is 0', async (t) => {
  const { server, response } = await midDownload(t);
  const exited = server.stop();
  await until('readiness fails', async () => (await server.request('/readyz')).status === 503);
  t.equal((await server.request('/healthz')).status, 200);
  t.has(await (await server.request('/v1/folders/')).json(), { code: 'shutting_down' });

  t.equal((await bytesOf(response)).length, Number(response.headers.get('content-length')));
  t.strictSame(await exited, { code: 0, signal: null });
  t.has((await server.downloads()).at(-1), { outcome: 'completed' });
});

t.test('a download that outlasts the grace period fails visibly', async (t) => {
  const { server, response } = await midDownload(t, { ZIPSPOUT_SHUTDOWN_GRACE: '0.2' });
  t.strictSame(await server.stop(), { code: 0, signal: null });
  await t.rejects(bytesOf(response), { message: 'terminated' });
  t.has(await server.downloads(), [{ outcome: 'failed', code: 'shutting_down' }]);
});

t.test('a second Ctrl-C does not wait for the grace period', async (t) => {
  const { server, response } = await midDownload(t);
  await until('the download is cut', () => {
    server.stop('SIGINT');
    return server.logs.some((line) => line.outcome === 'failed');
  });
  await t.rejects(bytesOf(response), { message: 'terminated' });
});

t.test('what keeps it from starting is said in one line', async (t) => {
  const { port } = new URL((await startServer(t)).url);
  const cases = [
    [['--port', port], /the port is taken/],
    [['--root', 'nowhere'], /ZIPSPOUT_ROOT .*nowhere", which does not exist/],
    [['--root', COMMAND], /is not a folder/],
    [['--memory-limit', 'lots'], /ZIPSPOUT_MEMORY_LIMIT \(--memory-limit\) must be a size/],
    [['--host', '0.0.0.0', '--port', '0'], /ZIPSPOUT_API_KEYS/],
  ];
  for (const [args, message] of cases) {
    const { code, stderr } = await serve(t, ...args);
    t.equal(code, 2);
    t.match(stderr, /^zipspout: .*\n$/);
    t.match(stderr, message);
  }
});

t.test("a root that holds a project's secrets gets a warning", async (t) => {
  const warningsOf = async (tree) => {
    const server = await spawnServer(t, { ZIPSPOUT_ROOT: tempFolder(t, tree) });
    await server.stop();
    return server.logs.filter(({ level }) => level === 40).map(({ msg }) => msg);
  };
  t.match(await warningsOf({ '.env': '', '.git/': null }), [/ROOT.* holds \.env/, /holds \.git/]);
  t.strictSame(await warningsOf({ 'a.env': '' }), []);
});

t.test('--help names every flag and variable', async (t) => {
  const { stdout } = await serve(t, '--help');
  const names = SETTINGS.flatMap(({ flag, variable }) => [flag, variable]);
  t.strictSame(
    names.filter((name) => !stdout.includes(name)),
    [],
  );
});
