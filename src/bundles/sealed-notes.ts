import type { NoteStore } from '../archive/pins/notes.js';
import type { BundleStore, StoredNotes, WarningListener } from './stores/store.js';
import type { Token } from './token.js';

/** The notes of one record in a store, each sealed by the record's token. */
export class SealedNotes implements NoteStore {
  /** Whether the record was absent, revoked or expired when the store was last asked. */
  isGone = false;
  readonly #store: BundleStore;
  readonly #token: Token;
  readonly #warn: WarningListener;
  #cursor: number | undefined;
  #first: StoredNotes | undefined;

  /** `first` are the notes that came with the record, if that has been read. */
  constructor(store: BundleStore, token: Token, warn: WarningListener, first?: StoredNotes) {
    this.#store = store;
    this.#token = token;
    this.#warn = warn;
    this.#first = first && { notes: first.notes, cursor: first.cursor };
  }

  append(note: Buffer): Promise<void> {
    return this.#store.addNote(this.#token.key, this.#token.seal(note));
  }

  async readNew(): Promise<Buffer[]> {
    const [store, { key }, cursor] = [this.#store, this.#token, this.#cursor];
    let found = this.#first;
    this.#first = undefined;
    if (cursor !== undefined) found = await store.notesSince(key, cursor);
    // A record may live on with fewer notes than were read, as after a failover of Redis.
    found ??= await store.get(key);
    this.isGone = !found;
    this.#cursor = found?.cursor;
    return (found?.notes ?? []).flatMap((note) => this.#token.open(note) ?? []);
  }

  onError(error: unknown): void {
    this.#warn('what a download has learned could not be kept', error);
  }
}
