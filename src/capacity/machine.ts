import { readFileSync } from 'node:fs';
import { getHeapStatistics } from 'node:v8';
import { usableMemory } from '../../lib/threads/cgroup.js';

const MIB = 1024 * 1024;
/** Unless a flag sizes one of the two, the old generation is at least this part of the heap. */
const OLD_SPACE_SHARE = 0.8;
/** What macOS lets Node raise its limit to. Windows has none. */
const USUAL_DESCRIPTORS = 10_240;

/** What the process really has. Sizes are in bytes. */
export interface Machine {
  /** The tightest limit of its container or cgroups, or else the machine's memory. */
  memory: number;
  /** The part of the heap that holds whatever lives for more than a moment. */
  oldSpace: number;
  descriptors: number;
}

export function measureMachine(): Machine {
  return { memory: usableMemory(), oldSpace: oldSpace(), descriptors: descriptorLimit() };
}

/** An eighth of the memory, up to 256 MiB, as an operator would write it. */
export function defaultMemoryLimit(memory: number = usableMemory()): string {
  return `${Math.min(256, Math.ceil(memory / 8 / MIB))}MiB`;
}

/** V8 tells only the sum with the young generation, whose size differs between its versions. */
function oldSpace(): number {
  const heap = getHeapStatistics().heap_size_limit;
  const old = statedSize('old');
  if (old > 0 && old < heap) return old;
  // The young generation is three semi-spaces, each rounded up to a power of two.
  const young = 3 * 2 ** Math.ceil(Math.log2(statedSize('semi')));
  return young > 0 && young < heap ? heap - young : heap * OLD_SPACE_SHARE;
}

/** In bytes, by the last `--max-old-space-size` or `--max-semi-space-size`. Without one, 0. */
function statedSize(space: 'old' | 'semi'): number {
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ').replaceAll('_', '-');
  const sizes = [...flags.matchAll(new RegExp(`--max-${space}-space-size[= ]"?(\\d+)`, 'g'))];
  return Number(sizes.at(-1)?.[1] ?? 0) * MIB;
}

function descriptorLimit(): number {
  try {
    const limits = readFileSync('/proc/self/limits', 'latin1');
    return Number(/^Max open files +(\d+)/m.exec(limits)?.[1] ?? USUAL_DESCRIPTORS);
  } catch {
    return USUAL_DESCRIPTORS;
  }
}
