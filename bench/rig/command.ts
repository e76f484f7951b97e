import { InvalidArgumentError, program } from 'commander';
import { findProgram } from '#support/programs.js';

export function positive(text: string): number {
  const value = Number(text);
  if (value > 0 && Number.isFinite(value)) return value;
  throw new InvalidArgumentError('It must be a number above 0.');
}

/** Ends the run before it has spent any time, if something that it needs is missing. */
export function requirePrograms(...names: string[]): void {
  if (process.platform !== 'linux') program.error('This reads /proc, and so needs Linux.');
  const missing = names.filter((name) => !findProgram(name));
  if (missing.length > 0) program.error(`Install ${missing.join(' and ')} first.`);
}
