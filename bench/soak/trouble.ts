// What goes wrong around the servers, for as long as clients are at work.
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { seeded } from '#support/random.js';
import type { StockFile } from './stock.js';
import type { World } from './world.js';

export type Random = ReturnType<typeof seeded>;

const REDIS_RECOVERY_MS = 5000;

/** Goes on until `signal` aborts, and gives how often Redis was restarted. */
export async function makeTrouble(
  world: World,
  seed: string,
  signal: AbortSignal,
): Promise<number> {
  const random = seeded(`${seed} trouble`);
  world.origin.fault = ({ path }: { path: string }) =>
    path.startsWith('flaky/') ? originFault(random) : undefined;
  const [restarts] = await Promise.all([
    repeat(12_000, signal, () => restartRedis(world)),
    repeat(40, signal, () => changeFile(world, random)),
  ]);
  return restarts;
}

async function repeat(ms: number, signal: AbortSignal, act: () => unknown): Promise<number> {
  let count = 0;
  for (; await sleep(ms, true, { signal }).catch(() => false); count++) await act();
  return count;
}

function originFault(random: Random): object | undefined {
  if (random.chance(0.6)) return undefined;
  const offset = random.int(0, 2 ** random.int(0, 21));
  if (random.chance(0.03)) return random.pick([{ stall: true }, { stallAfter: offset }]);
  return random.pick([
    { status: random.pick([403, 404, 408, 429, 500, 503]) },
    { reset: true },
    { delay: random.int(1, 200) },
    { length: false },
    { cutAfter: offset },
    { cutAfter: offset, length: false },
    { cutAfter: offset, ranges: false },
    { cutAfter: offset, etag: false, lastModified: false },
  ]);
}

async function restartRedis(world: World): Promise<void> {
  world.redisExcusedUntil = Infinity;
  await world.redis.stop();
  await sleep(500);
  await world.redis.restart();
  world.redisExcusedUntil = Date.now() + REDIS_RECOVERY_MS;
}

/** Files are replaced whole, so that anything but one of their versions is a wrong archive. */
function changeFile({ stock, root, origin }: World, random: Random): void {
  const { name, content }: StockFile = random.pick(random.pick(stock.changing));
  const path = `changing/${name}`;
  if (random.chance(0.05)) {
    origin.remove(path);
    rmSync(join(root, path), { force: true });
    return;
  }
  origin.put(path, content, { lastModified: false });
  writeFileSync(join(root, 'draft'), content);
  renameSync(join(root, 'draft'), join(root, path));
}
