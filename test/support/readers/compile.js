import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { runOk } from '../programs.js';

const CACHE = fileURLToPath(new URL('../../../build/readers/', import.meta.url));

export const sourcePath = (name) => fileURLToPath(new URL(name, import.meta.url));

/** Gives a function that compiles `source` unless that was done before, and returns the folder. */
export function compiledOnce(source, compiler, argsFor) {
  let folder;
  return () => {
    folder ??= compile(sourcePath(source), compiler, argsFor);
    return folder;
  };
}

async function compile(source, compiler, argsFor) {
  const folder = join(CACHE, createHash('sha1').update(readFileSync(source)).digest('hex'));
  if (existsSync(folder)) return folder;
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(`${folder}-`);
  try {
    await runOk(compiler, [...argsFor(draft), source]);
    renameSync(draft, folder);
  } catch (error) {
    // Another test file may have been compiling at the same time.
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}
