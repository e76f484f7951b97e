import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { childEnv, run, runOk } from './programs.js';

export const COMMAND = fileURLToPath(new URL('../../dist/bin/zipspout.js', import.meta.url));

/** Runs `zipspout` to its end, with the options of `run`. */
export const zipspout = (args, options) => run(process.execPath, [COMMAND, ...args], options);

/** Starts `zipspout`. `ended` gives its exit code or signal, and what it wrote to standard error. */
export function startZipspout(t, args, { cwd, env } = {}) {
  const child = spawn(process.execPath, [COMMAND, ...args], { cwd, env: childEnv(env) });
  t.teardown(() => child.kill('SIGKILL'));
  child.stdin.on('error', () => {});
  let stderr = '';
  child.stderr.on('data', (chunk) => {
    stderr += chunk;
  });
  return {
    child,
    ended: once(child, 'close').then(([code, signal]) => ({ code, signal, stderr })),
  };
}

const TERMINAL = `
import json, os, pty, sys
answers = json.loads(sys.argv[1])
pid, terminal = pty.fork()
if pid == 0: os.execv(sys.argv[2], sys.argv[2:])
screen = b''
try:
  while data := os.read(terminal, 4096):
    screen += data
    if answers and screen.endswith(b': '): os.write(terminal, answers.pop(0).encode())
except OSError: pass
print(json.dumps(dict(code=os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), screen=screen.decode())))`;

/** Runs `zipspout` on a real terminal, and types one of `answers` at each prompt. Needs python3. */
export async function onTerminal(args, { cwd, answers = [] } = {}) {
  const line = ['-c', TERMINAL, JSON.stringify(answers), process.execPath, COMMAND, ...args];
  return JSON.parse((await runOk('python3', line, { cwd })).stdout);
}
