import type { CrcMemory } from '../archive/pass.js';
import { Problem, type ProblemCode } from '../problem.js';

/** What downloads add to a record. A reader passes over fields that it does not know. */
interface Note {
  /** Pairs of an entry's index and its CRC. */
  crcs?: number[];
  /** Why the link cannot be served any more. */
  failure?: { code: ProblemCode; detail: string };
}

/** How long a CRC may wait to be saved, and so how much a killed process forgets. */
const SAVE_MS = 250;
const UNKNOWN = -1;

/** What the downloads of one bundle have found out, and the saving of what this one finds. */
export class Notes implements CrcMemory {
  failure: Problem | undefined;
  readonly #crcs: Float64Array;
  readonly #append: (note: Buffer) => Promise<void>;
  #unsaved: number[] = [];
  #timer: NodeJS.Timeout | undefined;
  #saved: Promise<void> = Promise.resolve();

  /** `append` never rejects: a note that is lost costs only a second reading. */
  constructor(entries: number, notes: Buffer[], append: (note: Buffer) => Promise<void>) {
    this.#crcs = new Float64Array(entries).fill(UNKNOWN);
    this.#append = append;
    for (const bytes of notes) {
      const { crcs = [], failure } = JSON.parse(bytes.toString()) as Note;
      for (let at = 0; at < crcs.length; at += 2)
        this.#crcs[crcs[at] ?? 0] = crcs[at + 1] ?? UNKNOWN;
      if (failure) this.failure = new Problem(failure.code, failure.detail);
    }
  }

  recall(index: number): number | undefined {
    const crc = this.#crcs[index];
    return crc === UNKNOWN ? undefined : crc;
  }

  learn(index: number, crc32: number): void {
    const known = this.recall(index);
    if (known === crc32) return;
    if (known !== undefined) throw new Problem('crc_mismatch', 'its CRC is not what it was');
    this.#crcs[index] = crc32;
    this.#unsaved.push(index, crc32);
    this.#timer ??= setTimeout(() => this.save(), SAVE_MS).unref();
  }

  /** From now on the link answers with this problem. */
  condemn({ code, message: detail }: Problem): void {
    this.#add({ failure: { code, detail } });
  }

  /** Resolves when the store has all that was noted. */
  save(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#unsaved.length > 0) this.#add({ crcs: this.#unsaved });
    this.#unsaved = [];
    return this.#saved;
  }

  #add(note: Note): void {
    this.#saved = this.#saved.then(() => this.#append(Buffer.from(JSON.stringify(note))));
  }
}
