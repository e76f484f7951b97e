import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';

/** The cores that the process may keep busy: the machine's, or fewer under a container's quota. */
export function usableCores(cgroupFolder = '/sys/fs/cgroup'): number {
  const read = (name: string): string => {
    try {
      return readFileSync(`${cgroupFolder}/${name}`, 'latin1');
    } catch {
      return '';
    }
  };
  const text =
    read('cpu.max') || `${read('cpu/cpu.cfs_quota_us')} ${read('cpu/cpu.cfs_period_us')}`;
  const [quota = 0, period = 0] = text.trim().split(/\s+/).map(Number);
  const allowed = quota > 0 && period > 0 ? Math.ceil(quota / period) : Infinity;
  return Math.min(availableParallelism(), allowed);
}
