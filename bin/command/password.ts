import { readFile } from 'node:fs/promises';
import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { quote } from '../../lib/errors.js';
import { UsageError } from './exit-codes.js';

export interface PasswordFlags {
  password?: string;
  passwordFile?: string;
}

/** The password of the flags. An empty one is refused, lest an unset variable turn encryption off. */
export async function givenPassword(flags: PasswordFlags): Promise<string | undefined> {
  const { password, passwordFile } = flags;
  if (password === '') throw new UsageError('the password is empty');
  if (passwordFile === undefined) return password;
  const bytes = await readFile(passwordFile);
  // Windows programs save text with a byte-order mark, and some as UTF-16.
  const text = new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes);
  const [firstLine] = text.split(/\r?\n/);
  if (firstLine) return firstLine;
  throw new UsageError(`the first line of ${quote(passwordFile)} holds no password`);
}

export function passwordFromEnvironment(): string | undefined {
  return process.env.ZIPSPOUT_PASSWORD || undefined;
}

/** Asks without an echo. Undefined where there is no terminal to ask on. */
export async function askPassword(
  prompt: string,
  signal: AbortSignal,
): Promise<string | undefined> {
  if (!process.stdin.isTTY) return undefined;
  const silence = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output: silence, terminal: true, signal });
  lines.on('SIGINT', () => process.emit('SIGINT', 'SIGINT'));
  process.stderr.write(prompt);
  const { value } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  process.stderr.write('\n');
  signal.throwIfAborted();
  return value || undefined;
}
