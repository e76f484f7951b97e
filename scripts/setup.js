// Brings a checkout up to date, so that `npm start` and `npm test` work on a fresh clone.
// Plain JavaScript, because it runs before the compiler is installed.
import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const run = (command) => execSync(command, { stdio: 'inherit' });

const installed =
  modified('node_modules/.package-lock.json') >= modified('package-lock.json') &&
  modified('node_modules/typescript') > 0;

if (!installed) {
  console.error('Installing dependencies…');
  run('npm ci --include=dev --ignore-scripts --no-audit --no-fund');
}
run('npm run --silent build');
