import { readdirSync, readlinkSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { MiB } from '../rig/figures.js';
import { residentBytes } from '../rig/proc.js';
import { agent, exchange } from './exchange.js';
import type { Server } from './world.js';

const SETTLE_SECONDS = 40;

/** What an idle server holds. */
export interface Levels {
  sockets: number;
  'other descriptors': number;
  'spool files': number;
  'downloads under way': number;
  'bytes of buffers and spool in use': number;
  'live memory, MiB': number;
  'resident memory, MiB': number;
}

/** Compiled code, pools and the allocator keep growing a little after any warm-up. */
const SLACK: Partial<Levels> = { 'live memory, MiB': 8, 'resident memory, MiB': 48 };

export function excesses(start: Levels, end: Levels): (keyof Levels)[] {
  const names = Object.keys(start) as (keyof Levels)[];
  return names.filter((name) => end[name] > start[name] + (SLACK[name] ?? 0));
}

export async function readLevels(server: Server): Promise<Levels> {
  const pid = server.pid as number;
  agent.destroy();
  // Buffers are only released after the collection that finds them dead.
  for (let round = 0; round < 2; round++) {
    process.kill(pid, 'SIGUSR2');
    await sleep(500);
  }
  const targets = descriptorTargets(pid);
  const sockets = targets.filter((target) => target.startsWith('socket:')).length;
  // A spool file has no name in its folder once it is open.
  const openSpools = targets.filter((target) => target.startsWith(server.spool)).length;
  const metrics = String((await exchange(`${server.url}/metrics`)).body);
  const sum = (...names: string[]): number =>
    names.reduce((total, name) => total + metricIn(metrics, name), 0);
  const live = sum('nodejs_heap_size_used_bytes', 'nodejs_external_memory_bytes');
  return {
    sockets,
    'other descriptors': targets.length - sockets,
    'spool files': openSpools + readdirSync(server.spool).length,
    'downloads under way': sum('zipspout_active_downloads'),
    'bytes of buffers and spool in use': sum('zipspout_buffer_bytes', 'zipspout_spool_bytes'),
    'live memory, MiB': Math.round(live / MiB),
    'resident memory, MiB': Math.round(residentBytes(pid) / MiB),
  };
}

/** Idle connections and workers take a while to go. */
export async function settledLevels(server: Server, start: Levels): Promise<Levels> {
  for (const deadline = Date.now() + SETTLE_SECONDS * 1000; ; await sleep(1000)) {
    const levels = await readLevels(server);
    if (excesses(start, levels).length === 0 || Date.now() > deadline) return levels;
  }
}

function metricIn(metrics: string, name: string): number {
  const value = new RegExp(`^${name} (.+)$`, 'm').exec(metrics)?.[1];
  if (!value) throw new Error(`/metrics has no ${name}`);
  return Number(value);
}

function descriptorTargets(pid: number): string[] {
  return readdirSync(`/proc/${pid}/fd`).flatMap((fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`);
    } catch {
      // It was closed since the listing.
      return [];
    }
  });
}
