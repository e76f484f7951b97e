import { syncBuiltinESMExports } from 'node:module';
import os from 'node:os';
import t from 'tap';
import { usableCores } from '#lib/threads/cores.js';
import { tempFolder } from '#support/folders.js';

os.availableParallelism = () => 8;
syncBuiltinESMExports();

const firstVersion = (quota) => ({
  'cpu/cpu.cfs_quota_us': `${quota}\n`,
  'cpu/cpu.cfs_period_us': '100000\n',
});

t.test("a container's quota limits the cores, rounded up", async (t) => {
  const cases = [
    [{}, 8],
    [{ 'cpu.max': 'max 100000\n' }, 8],
    [{ 'cpu.max': '250000 100000\n' }, 3],
    [{ 'cpu.max': '10000 100000\n' }, 1],
    [{ 'cpu.max': '6400000 100000\n' }, 8],
    [firstVersion(200_000), 2],
    [firstVersion(-1), 8],
  ];
  for (const [files, cores] of cases) {
    t.equal(usableCores(tempFolder(t, files)), cores, JSON.stringify(files));
  }
});
