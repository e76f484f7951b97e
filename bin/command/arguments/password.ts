import { readFile } from 'node:fs/promises';
import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { ArchiveError, quote } from '../../../lib/errors.js';
import { UsageError } from '../exit-codes.js';
import { decodeTextFile } from './paths.js';

export interface PasswordFlags {
  password?: string;
  passwordFile?: string;
}

/** The password of the flags. An empty one is refused, lest an unset variable turn encryption off. */
export async function givenPassword(flags: PasswordFlags): Promise<string | undefined> {
  const { password, passwordFile } = flags;
  if (password === '') throw new UsageError('the password is empty');
  if (passwordFile === undefined) return password;
  const [firstLine] = decodeTextFile(await readFile(passwordFile)).split(/\r?\n/);
  if (firstLine) return firstLine;
  throw new UsageError(`the first line of ${quote(passwordFile)} holds no password`);
}

export function passwordFromEnvironment(): string | undefined {
  return process.env.ZIPSPOUT_PASSWORD || undefined;
}

/** Asks for the password of an archive that is encrypted. */
export async function requirePassword(signal: AbortSignal): Promise<string> {
  const password = await askPassword('Password: ', signal);
  if (password !== undefined) return password;
  const advice = 'give its password by --password-file or ZIPSPOUT_PASSWORD';
  throw new ArchiveError('password_required', `the archive is encrypted; ${advice}`);
}

export async function askNewPassword(signal: AbortSignal): Promise<string | undefined> {
  const password = await askPassword('Password: ', signal);
  if (!password || password === (await askPassword('Once more: ', signal))) return password;
  throw new UsageError('the two passwords differ');
}

/** Asks without an echo. Undefined where there is no terminal to ask on. */
async function askPassword(prompt: string, signal: AbortSignal): Promise<string | undefined> {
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
