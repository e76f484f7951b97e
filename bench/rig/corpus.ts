// Real text that every checkout has: the sources under node_modules.
import { readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

export interface SourceFile {
  name: string;
  path: string;
  size: number;
}

export function listSourceFiles(): SourceFile[] {
  const root = realpathSync(fileURLToPath(new URL('../../../node_modules', import.meta.url)));
  return readdirSync(root, { recursive: true, withFileTypes: true })
    .filter((item) => item.isFile() && /\.([cm]?[jt]s|json|md|map)$/.test(item.name))
    .map((item) => join(item.parentPath, item.name))
    .sort()
    .map((path) => ({ name: relative(root, path), path, size: statSync(path).size }))
    .filter(({ name, size }) => size > 0 && /^\w[\w@./-]*$/.test(name.replace(/^@/, '')));
}

/** Gives a function that takes the next bytes of all `files` joined, starting over at their end. */
export function textOf(files: SourceFile[]): (size: number) => Buffer {
  let index = 0;
  return (size) => {
    const text = Buffer.alloc(size);
    for (let filled = 0; filled < size; index++) {
      filled += readFileSync((files[index % files.length] as SourceFile).path).copy(text, filled);
    }
    return text;
  };
}
