import { syncBuiltinESMExports } from 'node:module';
import os from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { usableCores, usableMemory } from '#lib/threads/cgroup.js';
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

t.test('the tightest limit of the group and of those above it counts', async (t) => {
  const limitsOf = (membership, files) => {
    const folder = tempFolder(t, { membership, ...files });
    const where = [folder, join(folder, 'membership')];
    return [usableCores(...where), usableMemory(...where)];
  };
  const second = {
    'app.slice/memory.max': '50000000\n',
    'app.slice/cpu.max': '200000 100000\n',
    'app.slice/a:b.service/memory.max': 'max\n',
    'app.slice/a:b.service/cpu.max': '400000 100000\n',
    'app.slice/slow.service/memory.high': '40000000\n',
    'other.slice/memory.max': '1000\n',
  };
  t.strictSame(limitsOf('0::/app.slice/a:b.service\n', second), [2, 50_000_000]);
  t.strictSame(limitsOf('0::/app.slice/slow.service\n', second), [2, 40_000_000]);
  const first = {
    'memory/app/memory.limit_in_bytes': '30000000\n',
    'memory/app/own/memory.limit_in_bytes': '9223372036854771712\n',
    'cpu/app/cpu.cfs_quota_us': '300000\n',
    'cpu/app/cpu.cfs_period_us': '100000\n',
  };
  t.strictSame(limitsOf('4:memory:/app/own\n1:cpu,cpuacct:/app/own\n', first), [3, 30_000_000]);
  t.equal(limitsOf('0::/\n', { 'memory.max': '20000000\n' })[1], 20_000_000);
});
