// What Linux's control groups (cgroups) let the process use. Every group above the process's own
// limits it too, as a systemd slice or a Kubernetes pod does, and Node looks at its own alone.
import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';

const MOUNT = '/sys/fs/cgroup';
const MEMBERSHIP = '/proc/self/cgroup';

/** The cores that the process may keep busy: the machine's, or fewer under a quota. */
export function usableCores(mount: string = MOUNT, membership: string = MEMBERSHIP): number {
  const quotas = groupsOf('cpu', mount, membership).map((group) => {
    const text =
      read(`${group}/cpu.max`) ||
      `${read(`${group}/cpu.cfs_quota_us`)} ${read(`${group}/cpu.cfs_period_us`)}`;
    const [quota = 0, period = 0] = text.split(' ').map(Number);
    return Math.ceil(quota / period);
  });
  return smallestLimit([availableParallelism(), ...quotas]);
}

/** The bytes of memory that the process may fill: the machine's, or fewer under a limit. */
export function usableMemory(mount: string = MOUNT, membership: string = MEMBERSHIP): number {
  const limits = groupsOf('memory', mount, membership).flatMap((group) =>
    ['max', 'high', 'limit_in_bytes'].map((name) => Number(read(`${group}/memory.${name}`))),
  );
  return smallestLimit([totalmem(), process.constrainedMemory() ?? 0, ...limits]);
}

/** The folders of the process's group and of all above it, in cgroup v2 and in v1. */
function groupsOf(controller: string, mount: string, membership: string): string[] {
  const lines = [...read(membership).matchAll(/^\d+:([^:]*):(.*)$/gm)];
  // Version 2 has one tree, whose line names no controller.
  return ['', controller].flatMap((tree) => {
    const path = lines.find(([, names = '']) => names.split(',').includes(tree))?.[2] ?? '';
    const segments = path.split('/');
    return segments.map((_, depth) => `${mount}/${tree}${segments.slice(0, depth + 1).join('/')}`);
  });
}

/** No limit is written as `max`, as -1, or not at all. */
function smallestLimit(limits: number[]): number {
  return Math.min(...limits.filter((limit) => limit > 0));
}

function read(path: string): string {
  try {
    return readFileSync(path, 'utf8').trim();
  } catch {
    return '';
  }
}
