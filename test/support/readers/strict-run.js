import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { text } from 'node:stream/consumers';
import { childEnv, findProgram } from '../programs.js';

/**
 * Runs a reader, hands its output to `consume` as a stream, and returns what that returns. A
 * warning counts as a failure. `pipeFrom` is a file that reaches it through a pipe.
 */
export async function strictRun([name, ...args], { pipeFrom, cwd, env, consume = text } = {}) {
  // With no terminal of its own, a reader that wants a password fails instead of asking.
  const child = spawn(findProgram(name) ?? name, args, { cwd, env: childEnv(env), detached: true });
  const source = pipeFrom && createReadStream(pipeFrom, { highWaterMark: 1 << 20 });
  // A forward-only reader stops at the central directory.
  child.stdin.on('error', () => {});
  if (source) source.pipe(child.stdin);
  else child.stdin.end();
  try {
    const [[code], output, warnings] = await Promise.all([
      once(child, 'close'),
      consume(child.stdout),
      text(child.stderr),
    ]);
    if (code === 0 && warnings === '') return output;
    const said = typeof output === 'string' ? output.slice(-1000) : '';
    throw new Error(`${name} exited with ${code}: ${warnings.slice(0, 2000)}${said}`);
  } finally {
    if (source) source.destroy();
    child.kill();
  }
}
