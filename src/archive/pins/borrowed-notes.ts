import type { Problem } from '../../base/problem.js';
import type { Checkpoints } from './checkpoints.js';
import { Notes, type PlanNotes } from './notes.js';
import { SharedWork } from './shared-work.js';

/** A source as a link knows it: in its notes, and under its number there. */
export type NotedSource = readonly [notes: Notes, source: number];

/**
 * The notes of a plan that was cut from links. All that it knows and learns stays in their notes, so
 * it stores nothing. Only a source that no link has, such as an entry made for the cut, is noted here.
 */
export class BorrowedNotes implements PlanNotes {
  readonly summing: SharedWork<number> = new SharedWork();
  readonly #sources: (NotedSource | undefined)[];
  readonly #own: Notes;
  readonly #all: Notes[];
  readonly #resumes: boolean;

  /** Only what `resumes` can join wrong bytes to right ones, so no other failure ends a link. */
  constructor(links: Notes[], sources: (NotedSource | undefined)[], resumes: boolean) {
    this.#sources = sources;
    this.#own = new Notes(sources.length);
    this.#all = [...links, this.#own];
    this.#resumes = resumes;
  }

  get failure(): Problem | undefined {
    return this.#all.find(({ failure }) => failure)?.failure;
  }

  keyOf(source: number): string {
    const [notes, there] = this.#find(source);
    return notes.keyOf(there);
  }

  crcOf(source: number): number | undefined {
    const [notes, there] = this.#find(source);
    return notes.crcOf(there);
  }

  learn(source: number, crc32: number): void {
    const [notes, there] = this.#find(source);
    notes.learn(there, crc32);
  }

  checkpointsOf(source: number): Checkpoints | undefined {
    const [notes, there] = this.#find(source);
    return notes.checkpointsOf(there);
  }

  sum(source: number, size: number, part: Parameters<Notes['sum']>[2]): boolean {
    const [notes, there] = this.#find(source);
    return notes.sum(there, size, part);
  }

  reserveCheckpoint(source: number): ReturnType<Notes['reserveCheckpoint']> {
    const [notes, there] = this.#find(source);
    return notes.reserveCheckpoint(there);
  }

  revisionOf(source: number): number | undefined {
    const [notes, there] = this.#find(source);
    return notes.revisionOf(there);
  }

  markTouched(source: number): void {
    const [notes, there] = this.#find(source);
    notes.markTouched(there);
  }

  fail(problem: Problem, source: number): void {
    if (this.#resumes) this.#find(source)[0].fail(problem);
  }

  async catchUp(): Promise<void> {
    await Promise.all(this.#all.map((notes) => notes.catchUp()));
  }

  async save(): Promise<void> {
    await Promise.all(this.#all.map((notes) => notes.save()));
  }

  #find(source: number): NotedSource {
    return this.#sources[source] ?? [this.#own, source];
  }
}
