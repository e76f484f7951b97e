import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { buildApp } from '#routes/server/app.js';
import { loadSettings } from '#src/settings/settings.js';
import { tempFolder } from './folders.js';
import { childEnv } from './programs.js';
import { until } from './waiting.js';

export const COMMAND = fileURLToPath(new URL('../../dist/bin/zipspout.js', import.meta.url));

/**
 * A server in this process, on a free port, until the test ends. `overrides` are settings by their
 * keys, as values or as an operator would write them: `{ root, bufferLimit: '1MiB' }`.
 */
export async function startServer(t, overrides = {}) {
  const logs = [];
  const defaults = { port: 0, dataDir: tempFolder(t), shutdownGrace: 0 };
  const settings = loadSettings({}, { ...defaults, ...overrides });
  const app = buildApp(settings, { write: (line) => logs.push(JSON.parse(line)) });
  t.teardown(() => app.stop());
  const url = await app.listen();
  const { service } = app;
  /** No download waits for the store, so a test that turns to another replica does. */
  const notesSaved = async () => {
    const { openPlans } = service.archiver;
    await until('no download is under way', () => openPlans.usage().users === 0);
    await openPlans.saveNotes();
  };
  return { ...clientOf(url, logs, settings.apiKeys[0]), app, service, settings, notesSaved };
}

/**
 * `zipspout serve` as a process of its own, until the test ends. `env` is added to its
 * environment. `stop` and `kill` resolve to `{ code, signal }` once all of its output is read.
 * `prelude` is shell code that runs first, to set a limit or to redirect the log.
 */
export async function spawnServer(t, env = {}, command = COMMAND, prelude = undefined) {
  const defaults = { ZIPSPOUT_PORT: '0', ZIPSPOUT_DATA_DIR: tempFolder(t) };
  const shell = prelude ? ['sh', '-c', `${prelude}; exec "$0" "$@"`] : [];
  const [program, ...args] = [...shell, process.execPath, command, 'serve'];
  const child = spawn(program, args, {
    env: childEnv({ ...defaults, ...env }),
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const logs = [];
  let stderr = '';
  createInterface(child.stdout).on('line', (line) => logs.push(JSON.parse(line)));
  child.stderr.setEncoding('utf8').on('data', (text) => {
    stderr += text;
  });
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal }));
  const end = (signal) => {
    child.kill(signal);
    return exited;
  };
  t.teardown(() => end('SIGKILL'));

  const url = await until('the server listens', () => {
    if (child.exitCode !== null) throw new Error(`the server exited: ${stderr}`);
    return /listening on (\S+),/.exec(stderr)?.[1];
  });
  return {
    ...clientOf(url, logs, env.ZIPSPOUT_API_KEYS?.split(',')[0]),
    pid: child.pid,
    child,
    stderr: () => stderr,
    exited,
    stop: (signal = 'SIGTERM') => end(signal),
    kill: () => end('SIGKILL'),
  };
}

/** Requests carry the server's first key, if it has one. */
export function clientOf(url, logs, key) {
  const authorization = key && { authorization: `Bearer ${key}` };
  const request = (path, init = {}) =>
    fetch(url + path, { ...init, headers: { ...authorization, ...init.headers } });
  const post = (path, manifest, init = {}) =>
    request(path, { method: 'POST', body: JSON.stringify(manifest), ...init });
  const postOk = async (path, manifest) => {
    const response = await post(path, manifest);
    if (!response.ok) throw new Error(`${path} gave ${response.status}: ${await response.text()}`);
    return response;
  };
  return {
    url,
    /** The lines of the log so far, parsed. */
    logs,
    request,
    post,
    /** The bytes of a manifest's archive. */
    archive: async (manifest) => bytesOf(await postOk('/v1/archives', manifest)),
    /** `{ id, url, expiresAt, entries, size }` of a new bundle. */
    bundle: async (manifest) => (await postOk('/v1/bundles', manifest)).json(),
    /** Waits until `count` downloads have ended, and gives their lines of the log. */
    downloads: (count = 1) =>
      until(`${count} downloads are logged`, () => {
        const lines = logs.filter((line) => line.msg === 'download');
        return lines.length >= count && lines;
      }),
    /** A metric's value, by its name and labels as they are printed. */
    async metric(name) {
      const lines = (await (await request('/metrics')).text()).split('\n');
      return Number(lines.find((line) => line.startsWith(`${name} `))?.slice(name.length));
    },
  };
}

export async function bytesOf(response) {
  return Buffer.from(await response.arrayBuffer());
}
