// What Linux knows of a process, so that no figure rests on the word of the one measured.
import { readFileSync } from 'node:fs';

function field(pid: number, file: string, name: string): number {
  const text = readFileSync(`/proc/${pid}/${file}`, 'utf8');
  const value = new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(text)?.[1];
  if (!value) throw new Error(`/proc/${pid}/${file} has no ${name}`);
  return Number(value);
}

export const residentBytes = (pid: number): number => field(pid, 'status', 'VmRSS') * 1024;
export const peakBytes = (pid: number): number => field(pid, 'status', 'VmHWM') * 1024;
export const bytesRead = (pid: number): number => field(pid, 'io', 'rchar');
