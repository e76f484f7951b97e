import { startDaemon } from './daemon.js';
import { tempFolder } from './folders.js';
import { runOk } from './programs.js';
import { freePort } from './waiting.js';

/** A real Redis on loopback until the test ends. Guard the test with `needs('redis-server')`. */
export async function startRedis(t, { password } = {}) {
  const port = await freePort();
  const args = [
    ...['--bind', '127.0.0.1', '--port', String(port), '--dir', tempFolder(t)],
    ...['--save', '', '--appendonly', 'yes', '--appendfsync', 'no'],
    ...(password ? ['--requirepass', password] : []),
  ];
  let daemon;
  const redis = {
    port,
    url: `redis://${password ? `:${encodeURIComponent(password)}@` : ''}127.0.0.1:${port}`,
    /** Kills it. What it has acknowledged stays on disk. */
    stop: async () => daemon?.stop('SIGKILL'),
    /** Starts it again on the same port and data, after stopping it if it runs. */
    async restart() {
      await redis.stop();
      daemon = await startDaemon('redis-server', args, (output) => /Ready to accept/.test(output));
    },
    /** Leaves its connections open, but unanswered until `thaw`. */
    freeze: () => daemon.signal('SIGSTOP'),
    thaw: () => daemon.signal('SIGCONT'),
    /** Runs one command, and gives the reply as text. */
    async command(...words) {
      const env = password ? { REDISCLI_AUTH: password } : {};
      return (await runOk('redis-cli', ['-p', String(port), ...words], { env })).stdout.trim();
    },
  };
  t.teardown(redis.stop);
  await redis.restart();
  return redis;
}
