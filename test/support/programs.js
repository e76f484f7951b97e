import { spawn } from 'node:child_process';
import { accessSync, constants, createReadStream } from 'node:fs';
import { delimiter, join } from 'node:path';

const folders = [...process.env.PATH.split(delimiter), '/usr/sbin', '/usr/local/sbin'];
const aliases = { '7zz': ['7zz', '7z'] };

/** The path of a system program, or undefined. */
export function findProgram(name) {
  const candidates = (aliases[name] ?? [name]).flatMap((n) => folders.map((f) => join(f, n)));
  return candidates.find((path) => {
    try {
      accessSync(path, constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}

/** Options for `t.test` that skip by name where something is missing, or fail in CI. */
export function skipWithout(missing) {
  if (missing.length === 0) return {};
  if (process.env.CI) throw new Error(`CI needs ${missing.join(', ')}`);
  return { skip: `needs ${missing.join(', ')}` };
}

export const needs = (...names) => skipWithout(names.filter((name) => !findProgram(name)));

/** The environment for a child, without the loaders that tap adds to Node. */
export const childEnv = (extra = {}) => ({
  ...process.env,
  NODE_OPTIONS: '',
  LC_ALL: 'C.UTF-8',
  AWS_EC2_METADATA_DISABLED: 'true',
  ...extra,
});

/** Runs a program to its end. `input` (bytes) or `pipeFrom` (a path) reaches it through a pipe. */
export function run(name, args, { input, pipeFrom, env, cwd } = {}) {
  const child = spawn(findProgram(name) ?? name, args, { cwd, env: childEnv(env) });
  const stdout = [];
  const stderr = [];
  child.stdout.on('data', (chunk) => stdout.push(chunk));
  child.stderr.on('data', (chunk) => stderr.push(chunk));
  // A reader may stop before the end of its input; its exit code tells whether that was a fault.
  child.stdin.on('error', () => {});
  const source = pipeFrom && createReadStream(pipeFrom, { highWaterMark: 1 << 20 });
  if (source) source.pipe(child.stdin);
  else child.stdin.end(input);
  return new Promise((resolve, reject) => {
    child.on('error', reject);
    child.on('close', (code) => {
      if (source) source.destroy();
      const bytes = Buffer.concat(stdout);
      resolve({ code, bytes, stdout: bytes.toString(), stderr: Buffer.concat(stderr).toString() });
    });
  });
}

/** Like `run`, but throws unless the program exits with 0. */
export async function runOk(name, args, options) {
  const result = await run(name, args, options);
  if (result.code === 0) return result;
  throw new Error(`${name} exited with ${result.code}: ${result.stderr}${result.stdout}`);
}
