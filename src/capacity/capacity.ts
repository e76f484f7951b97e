import { availableParallelism } from 'node:os';
import { Problem } from '../base/problem.js';
import { type Machine, measureMachine } from './machine.js';
import { Quota } from './quota.js';

const MIB = 1024 * 1024;
/** The code, and what is too small to be counted. */
const HEAP_RESERVE = 40 * MIB;
/** The collector needs room to work in. */
const HEAP_SHARE = 0.7;
/** Node itself, the worker threads and the young generation. */
const PROCESS_RESERVE = 160 * MIB;
/** Garbage stays resident until it is collected, and there can be as much of it as is alive. */
const RESIDENT_SHARE = 0.5;
const MIN_HEAP = 8 * MIB;

/** The store, the threads, and the like. */
const DESCRIPTOR_RESERVE = 48;
/** The rest is for connections to origins, and for the clients that are being refused. */
const DESCRIPTOR_SHARE = 0.75;

const CREATIONS = 64;
const HEADS = 256;
const PIPELINED = 512;

const WAIT_MS = 3000;
/** Whoever makes a link is a program, which would rather wait than try again. */
const CREATION_WAIT_MS = 15_000;

export type QuotaName =
  'heap' | 'descriptors' | 'creations' | 'measurements' | 'heads' | 'pipelined';

/** The limits on what grows with load, taken from what the process really has. */
export class Capacity implements Record<QuotaName, Quota> {
  readonly machine: Machine;
  /** Bytes of running requests, and of their bodies, manifests and plans. */
  readonly heap: Quota;
  /** Those of clients' connections, and those set aside for the files of running requests. */
  readonly descriptors: Quota;
  readonly creations: Quota = places(CREATIONS, 'every place for making a link', CREATION_WAIT_MS);
  /** Creations that compress a whole archive to learn its length. */
  readonly measurements: Quota;
  readonly heads: Quota = places(HEADS, 'every place for a HEAD request', WAIT_MS);
  /** Requests that wait behind another on their connection. */
  readonly pipelined: Quota = places(PIPELINED, 'every place for a pipelined request', 0);

  /** `memoryLimit` is what the buffers of downloads may take, beside the heap. */
  constructor({ memoryLimit }: { memoryLimit: number }, machine: Machine = measureMachine()) {
    this.machine = machine;
    this.heap = heapQuota(machine, memoryLimit);
    const descriptors = Math.floor((machine.descriptors - DESCRIPTOR_RESERVE) * DESCRIPTOR_SHARE);
    const subject = `the ${machine.descriptors} file descriptors of this process (ulimit -n)`;
    this.descriptors = places(descriptors, subject, 0);
    const measurements = Math.max(2, availableParallelism());
    this.measurements = places(measurements, 'every place for measuring a link', CREATION_WAIT_MS);
  }

  quotas(): Record<QuotaName, Quota> {
    const { heap, descriptors, creations, measurements, heads, pipelined } = this;
    return { heap, descriptors, creations, measurements, heads, pipelined };
  }
}

function heapQuota({ oldSpace, memory }: Machine, memoryLimit: number): Quota {
  const inHeap = (oldSpace - HEAP_RESERVE) * HEAP_SHARE;
  const inProcess = (memory - PROCESS_RESERVE - Math.min(memoryLimit, memory / 2)) * RESIDENT_SHARE;
  const limit = Math.floor(Math.max(Math.min(inHeap, inProcess), MIN_HEAP));
  return new Quota({
    limit,
    subject: 'the memory for manifests and plans',
    waitMs: WAIT_MS,
    tooLarge: () =>
      new Problem(
        'manifest_too_large',
        `the manifest and its plan need more than the ${Math.floor(limit / MIB)} MiB that this process has for them; split the archive, or give the process more memory`,
      ),
  });
}

/** A quota of so many places, for which a request may wait `waitMs`. */
export function places(limit: number, subject: string, waitMs: number): Quota {
  const tooLarge = (): Problem => new Problem('busy', `one request needs more than ${subject}`);
  return new Quota({ limit, subject, waitMs, tooLarge });
}
