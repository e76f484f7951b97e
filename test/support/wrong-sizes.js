// Stands in for a mount whose `stat` is wrong. Load it with `--import`, which reaches worker threads.
// A file whose length ends in 777 is said to be 77 bytes shorter, and one in 333 to be 77 longer.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

function misstate(stats) {
  if (stats?.isFile()) stats.size += { 777: -77, 333: 77 }[stats.size % 1000] ?? 0;
  return stats;
}

function wrap(owner, name) {
  const real = owner[name];
  owner[name] = function (...args) {
    const result = real.apply(this, args);
    return result instanceof Promise ? result.then(misstate) : misstate(result);
  };
}

const handle = await fs.promises.open(process.execPath);
await handle.close();
wrap(Object.getPrototypeOf(handle), 'stat');
for (const name of ['stat', 'lstat']) wrap(fs.promises, name);
for (const name of ['statSync', 'lstatSync', 'fstatSync']) wrap(fs, name);
syncBuiltinESMExports();
