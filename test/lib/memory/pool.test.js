import { mock } from 'node:test';
import t from 'tap';
import { POOL } from '#lib/memory/policy.js';
import { acquire, BLOCK_SIZE, release } from '#lib/memory/pool.js';

t.test('an unused pool frees its buffers without waiting for the garbage collector', async (t) => {
  mock.timers.enable({ apis: ['setInterval'] });
  t.teardown(() => mock.timers.reset());
  const bytes = acquire(BLOCK_SIZE);
  release(bytes);
  mock.timers.tick(POOL.idleMs);
  t.ok(bytes.buffer.byteLength >= BLOCK_SIZE, 'it is kept while the pool is in use');
  mock.timers.tick(POOL.idleMs);
  t.equal(bytes.buffer.byteLength, 0);
});
