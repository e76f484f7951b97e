import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';

/**
 * The text of a file that ships in the package, by its path from the package's root. The package
 * is looked up by its name, so that code in somebody's bundle finds the installed copy.
 */
export function readPackageFile(path: string): string {
  // A CommonJS bundle has no `import.meta.url`.
  const require = createRequire(import.meta.url ?? resolve(process.argv[1] ?? '.'));
  return readFileSync(join(dirname(require.resolve('zipspout/package.json')), path), 'utf8');
}

const about: { version: string; description: string } = JSON.parse(readPackageFile('package.json'));

export const { version: VERSION, description: DESCRIPTION } = about;
