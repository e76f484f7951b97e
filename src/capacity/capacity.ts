import { availableParallelism } from 'node:os';
import { Problem } from '../base/problem.js';
import { Lanes } from './lanes.js';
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
/** Downloads leave the rest of the memory for garbage, and for what the allocator cannot give back. */
const DOWNLOAD_SHARE = 0.85;
const MIN_DOWNLOAD_ROOM = 32 * MIB;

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

/** How full a limit is. */
export type Level = Pick<Quota, 'limit' | 'used' | 'waiting'>;

/** The limits on what grows with load, taken from what the process really has. */
export class Capacity implements Record<QuotaName, Level> {
  readonly machine: Machine;
  /** Bytes of running requests, and of their bodies, manifests and plans. */
  readonly heap: Quota;
  /**
   * Downloads and plans live in the same memory. So what a download holds outside the heap costs it
   * as large a part of the heap's quota as it is of that memory: this much for each byte.
   */
  readonly memoryRate: number;
  /** Those of clients' connections, and those set aside for the files of running requests. */
  readonly descriptors: Quota;
  /** By the origins that they wait for. */
  readonly creations: Lanes = creationLanes(CREATIONS, 'every place for making a link');
  /** Creations that compress a whole archive to learn its length. */
  readonly measurements: Lanes;
  readonly heads: Quota = places(HEADS, 'every place for a HEAD request', WAIT_MS);
  /** Requests that wait behind another on their connection. */
  readonly pipelined: Quota = places(PIPELINED, 'every place for a pipelined request', 0);

  /** `memoryLimit` is what the buffers of downloads may take, beside the heap. */
  constructor({ memoryLimit }: { memoryLimit: number }, machine: Machine = measureMachine()) {
    this.machine = machine;
    this.heap = heapQuota(machine, memoryLimit);
    const room = machine.memory * DOWNLOAD_SHARE - reservedOf(machine.memory, memoryLimit);
    this.memoryRate = this.heap.limit / Math.max(room, MIN_DOWNLOAD_ROOM);
    const descriptors = Math.floor((machine.descriptors - DESCRIPTOR_RESERVE) * DESCRIPTOR_SHARE);
    const subject = `the ${machine.descriptors} file descriptors of this process (ulimit -n)`;
    this.descriptors = places(descriptors, subject, 0);
    const measurements = Math.max(2, availableParallelism());
    this.measurements = creationLanes(measurements, 'every place for measuring a link');
  }

  quotas(): Record<QuotaName, Level> {
    const { heap, descriptors, creations, measurements, heads, pipelined } = this;
    return { heap, descriptors, creations, measurements, heads, pipelined };
  }
}

function creationLanes(limit: number, subject: string): Lanes {
  return new Lanes(limit, (count) => places(count, subject, CREATION_WAIT_MS));
}

/** The memory that is neither for plans nor for what each download needs. */
function reservedOf(memory: number, memoryLimit: number): number {
  return PROCESS_RESERVE + Math.min(memoryLimit, memory / 2);
}

function heapQuota({ oldSpace, memory }: Machine, memoryLimit: number): Quota {
  const inHeap = (oldSpace - HEAP_RESERVE) * HEAP_SHARE;
  const inProcess = (memory - reservedOf(memory, memoryLimit)) * RESIDENT_SHARE;
  const limit = Math.floor(Math.max(Math.min(inHeap, inProcess), MIN_HEAP));
  return new Quota({
    limit,
    subject: 'the memory for manifests, plans and downloads',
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
