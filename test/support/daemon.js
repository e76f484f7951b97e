import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { childEnv, findProgram } from './programs.js';
import { until } from './waiting.js';

/** Starts a server program, and waits until `isReady(output)` holds. The caller must `stop` it. */
export async function startDaemon(name, args, isReady, { env, cwd } = {}) {
  const child = spawn(findProgram(name) ?? name, args, { cwd, env: childEnv(env) });
  const closed = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => {
      output += text;
    });
  }
  const daemon = {
    pid: child.pid,
    /** All that it has printed so far. */
    output: () => output,
    /** Resolves to its exit code. */
    exited: closed.then(
      ([code]) => code,
      () => null,
    ),
    signal: (signal) => child.kill(signal),
    async stop(signal = 'SIGTERM') {
      child.kill(signal);
      await closed;
    },
  };
  try {
    await until(`${name} is ready`, () => {
      if (child.exitCode !== null) throw new Error(`${name} exited at its start: ${output}`);
      return isReady(output);
    });
  } catch (error) {
    await daemon.stop('SIGKILL');
    throw error;
  }
  return daemon;
}
