import { getSystemErrorMap } from 'node:util';
import { ArchiveError, quote } from '../../lib/errors.js';
import { Problem } from '../../src/base/problem.js';
import { EXIT, exitCodeOf } from './exit-codes.js';
import { warn } from './terminal.js';

const STOP_SIGNALS: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP'];
/** How long a task may take to clean up after a signal. */
const CLEAN_UP_MS = 2000;

/** Runs a command's work, and turns a fault into a message and an exit code. */
export async function run(task: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const controller = new AbortController();
  let received: NodeJS.Signals | undefined;
  // A calling shell script stops only if the process dies of the signal, and not with an exit code.
  const die = (): void => {
    for (const signal of STOP_SIGNALS) process.off(signal, onSignal);
    if (received) process.kill(process.pid, received);
  };
  const onSignal = (signal: NodeJS.Signals): void => {
    received ??= signal;
    controller.abort();
    setTimeout(die, CLEAN_UP_MS);
  };
  for (const signal of STOP_SIGNALS) process.on(signal, onSignal);
  // Each write handles its own error, so the stream's event needs no handling.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

  try {
    await task(controller.signal);
  } catch (error) {
    process.exitCode = exitCodeOf(error);
    if (!received && process.exitCode !== EXIT.pipe) describe(error).forEach(warn);
  }
  die();
}

function describe(error: unknown): string[] {
  if (error instanceof Problem && error.errors.length > 1) {
    return error.errors.map(({ detail }) => detail);
  }
  if (error instanceof ArchiveError || error instanceof Problem)
    return [withFlagNames(error.message)];
  const { errno, path, message = String(error) } = error as NodeJS.ErrnoException;
  const [, cause] = getSystemErrorMap().get(errno ?? 0) ?? [];
  return [cause && path ? `${quote(path)}: ${cause}` : message];
}

/** The library's advice names its options, which the user of the command knows as flags. */
function withFlagNames(message: string): string {
  return message
    .replace(/set "overwrite"$/, 'add --overwrite')
    .replace(/allowMissingEnd$/, '--allow-missing-end')
    .replace(/skipUnsafeLinks(?=[^"]*$)/, '--skip-unsafe-links');
}
