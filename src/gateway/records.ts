import type { NoteStore } from '../archive/pins/notes.js';
import { Problem } from '../base/problem.js';
import { SealedNotes } from '../bundles/sealed-notes.js';
import type { BundleStore, WarningListener } from '../bundles/stores/store.js';
import { Token } from '../bundles/token.js';

const HOUR_MS = 60 * 60_000;
const PER_HOUR = 10_000;
const NOTES_LIFETIME_MS = 24 * HOUR_MS;

/**
 * The gateway's records in the store, by which a download resumes on another replica. Any client
 * can cause one, and they go only by expiring, so a process makes no more than so many an hour.
 */
export class GatewayRecords {
  readonly store: BundleStore;
  readonly #perHour: number;
  #hour = 0;
  #made = 0;

  constructor(store: BundleStore, perHour: number = PER_HOUR) {
    this.store = store;
    this.#perHour = perHour;
  }

  /** Leaves a record that is already there alone. Rejects with `busy` past the limit. */
  async add(token: Token, content: Buffer, expiresAt: Date): Promise<void> {
    const hour = Math.floor(Date.now() / HOUR_MS);
    this.#made = hour === this.#hour ? this.#made + 1 : 1;
    this.#hour = hour;
    if (this.#made > this.#perHour) {
      throw new Problem('busy', `this process has made ${this.#perHour} such records this hour`);
    }
    await this.store.putIfAbsent(token.key, token.seal(content), expiresAt);
  }

  /** The notes of the archive with this identity. Their empty record is made with the first one. */
  notesOf(identity: string, warn: WarningListener): NoteStore {
    const token = Token.derive(identity);
    const notes = new SealedNotes(this.store, token, warn);
    return {
      append: async (note) => {
        const expiresAt = new Date(Date.now() + NOTES_LIFETIME_MS);
        if (notes.isGone) await this.add(token, Buffer.alloc(0), expiresAt);
        notes.isGone = false;
        await notes.append(note);
      },
      readNew: () => notes.readNew(),
      onError: (error) => notes.onError(error),
    };
  }
}
