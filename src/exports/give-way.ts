import { setTimeout as sleep } from 'node:timers/promises';
import { THREADS } from '../../lib/threads/jobs.js';

/** So exports keep a fifth of their speed however busy the process is. */
const WORK_MS = 100;
const LONGEST_REST_MS = 400;
const GLANCE_MS = 10;
const BUSY_SHARE = 0.5;

/**
 * Makes exports yield to downloads. While there are any, all exports rest after each stretch of
 * work, for as long as the process stays busy without them. Downloads that only wait for their
 * clients therefore cost an export little.
 */
export class GiveWay {
  readonly #hasDownloads: () => boolean;
  readonly #isBusy: () => Promise<boolean>;
  #restedAt = performance.now();
  #rest: Promise<void> | undefined;

  constructor(hasDownloads: () => boolean, isBusy: () => Promise<boolean> = glanceAtLoad) {
    this.#hasDownloads = hasDownloads;
    this.#isBusy = isBusy;
  }

  /** To be awaited before each write. */
  pause(): Promise<void> | undefined {
    const isDue = !this.#rest && performance.now() - this.#restedAt >= WORK_MS;
    if (isDue && this.#hasDownloads()) this.#rest = this.#restWhileBusy();
    return this.#rest;
  }

  async #restWhileBusy(): Promise<void> {
    const end = performance.now() + LONGEST_REST_MS;
    while ((await this.#isBusy()) && this.#hasDownloads() && performance.now() < end);
    this.#restedAt = performance.now();
    this.#rest = undefined;
  }
}

/** Whether the main thread, or the cores together, are busy for most of the next moment. */
async function glanceAtLoad(): Promise<boolean> {
  const [loopBefore, cpuBefore] = [performance.eventLoopUtilization(), process.cpuUsage()];
  await sleep(GLANCE_MS);
  const { utilization, idle, active } = performance.eventLoopUtilization(loopBefore);
  const { user, system } = process.cpuUsage(cpuBefore);
  const ofCores = (user + system) / 1000 / (idle + active) / THREADS;
  return Math.max(utilization, ofCores) > BUSY_SHARE;
}
