import { readFileSync } from 'node:fs';

/** The text of a file that ships in the package, by its path from the package's root. */
export function readPackageFile(path: string): string {
  return readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
}

const about: { version: string; description: string } = JSON.parse(readPackageFile('package.json'));

export const { version: VERSION, description: DESCRIPTION } = about;
