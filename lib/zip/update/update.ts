import { ArchiveError, quote } from '../../errors.js';
import type { Destination } from '../../io/sink.js';
import { normalizeName } from '../../names/names.js';
import type { Encryption } from '../ciphers/encrypt.js';
import type { DirectoryEntry } from '../read/directory/directory.js';
import type { Listing } from '../read/directory/listing.js';
import type { ZipEntry } from '../read/directory/zip-entry.js';
import { METHOD } from '../records/records.js';
import { encodeArchiveComment } from '../write/header.js';
import {
  checkOptions,
  headerOf,
  type ZipEntryOptions,
  type ZipOutputOptions,
} from '../write/options.js';
import { isAndroidPackage } from './alignment.js';
import {
  diskEntry,
  EntryList,
  type NewEntry,
  type UpdateContent,
  type UpdateEntry,
} from './entry-list.js';
import type { Revision } from './rewrite.js';
import { lostSignatures, type UpdateWarning } from './signatures.js';

/** For the entries that are added or replaced, as in `ZipOutputStream`. */
export type ZipUpdateOptions = Omit<ZipOutputOptions, 'stub' | 'comment' | 'nameTransform'>;

export interface UpdateResult {
  /** What the new archive has lost, such as a signature. */
  warnings: UpdateWarning[];
}

/** Saves a revision: in place of the archive, unless there is somewhere else `to` put it. */
type Save = (revision: Revision, to: string | Destination | undefined) => Promise<void>;

/** Changes to an archive, none of which touches it before `commit`. */
export class ZipUpdate {
  readonly #listing: Listing;
  readonly #options: ZipUpdateOptions;
  readonly #save: Save;
  readonly #entries: EntryList;
  readonly #controller = new AbortController();
  /** A reader that opened the archive so far should open what is added, too. */
  readonly #usualCipher: Encryption | undefined;
  /** Android reads some entries in place, so one that was stored must stay so. */
  readonly #keepsStored: boolean;
  #comment: Uint8Array;
  #state: 'open' | 'being committed' | 'over' = 'open';

  /** @internal */
  constructor(listing: Listing, options: ZipUpdateOptions, save: Save) {
    checkOptions(options);
    const { entries, rawComment } = listing.directory;
    this.#listing = listing;
    this.#options = options;
    this.#save = save;
    this.#entries = new EntryList(entries);
    this.#usualCipher = cipherOf(entries.find(({ encryption }) => encryption));
    this.#keepsStored = isAndroidPackage(listing.directory);
    this.#comment = rawComment;
  }

  /** @internal */
  get isOver(): boolean {
    return this.#state === 'over';
  }

  /** Whether the archive, with the changes so far, has an entry of exactly this name. */
  has(name: string): boolean {
    return this.#entries.has(name);
  }

  /**
   * Adds an entry at the end, under a name that the archive does not have. It reads no file:
   * without `content` the entry is empty. For a file on disk, use `addFile`.
   */
  add(entry: string | ZipEntryOptions, content: UpdateContent = ''): this {
    const given = this.#take(entry);
    this.#entries.add(this.#prepare({ ...given, name: normalizeName(given.name) }, content));
    return this;
  }

  /**
   * Adds a file from disk with its time and mode, in the place of any entry of the same name. That
   * name is the path unless one is given. Of a folder, it adds the folder's own entry alone.
   */
  addFile(path: string, entry: string | Partial<ZipEntryOptions> = {}): this {
    const stated = typeof entry === 'string' ? { name: entry } : entry;
    const given = this.#take({ ...stated, name: stated.name ?? path });
    const { content, size, ...onDisk } = diskEntry(path);
    const usual: typeof onDisk = this.#options.reproducible ? {} : onDisk;
    const { mtime = usual.mtime, mode = usual.mode } = given;
    if (content === undefined) return this.addFolder({ ...given, mtime, mode });
    const file = {
      ...given,
      name: normalizeName(given.name),
      size: given.size ?? size,
      mtime,
      mode,
    };
    return this.has(file.name) ? this.replace(file, content) : this.add(file, content);
  }

  /** Adds the entry of a folder, unless it is there. */
  addFolder(entry: string | ZipEntryOptions): this {
    const given = this.#take(entry);
    const name = normalizeName(`${given.name}/`);
    return this.#entries.has(name) ? this : this.add({ ...given, name });
  }

  /** Gives an entry new content. Its place stays, and so do its mode and comment unless given. */
  replace(entry: string | ZipEntryOptions, content: UpdateContent): this {
    const given = this.#take(entry);
    const namesakes = this.#entries.named(given.name);
    const old = namesakes.pop() as UpdateEntry;
    const kept = 'header' in old ? this.#keptOf(old, given) : old.options;
    const { mode = kept.mode, comment = kept.comment } = given;
    const compression = given.compression ?? ('header' in old ? kept.compression : undefined);
    const options = { ...given, name: old.name, mode, comment, compression };
    this.#entries.replace(old, this.#prepare(options, content, kept.encryption));
    for (const shadowed of namesakes) this.#entries.delete(shadowed);
    return this;
  }

  /** Deletes one entry, or all that have a name. What lies in a folder is not deleted with it. */
  delete(entry: string | ZipEntry): this {
    this.#checkOpen();
    const doomed =
      typeof entry === 'string' ? this.#entries.named(entry) : [this.#listing.recordOf(entry)];
    for (const each of doomed) this.#entries.delete(each);
    return this;
  }

  setComment(comment: string): this {
    this.#checkOpen();
    this.#comment = encodeArchiveComment(comment);
    return this;
  }

  /**
   * Replaces the archive's file in one step, and the `ZipFile` then shows the new archive. With
   * `to`, a path or a destination, writes there instead. Either way the update is over.
   */
  async commit(to?: string | Destination): Promise<UpdateResult> {
    this.#checkOpen();
    this.#state = 'being committed';
    const signals = [this.#controller.signal, this.#options.signal ?? []].flat();
    // Each new entry has its cipher in its own options, so the writer needs no default.
    const options = { ...this.#options, encryption: undefined, signal: AbortSignal.any(signals) };
    const listing = this.#listing;
    const entries = [...this.#entries];
    try {
      const warnings = await lostSignatures(listing, entries, options.signal);
      await this.#save({ listing, entries, comment: this.#comment, options }, to);
      return { warnings };
    } finally {
      this.#state = 'over';
      this.#entries.close();
    }
  }

  /** Drops the changes, and stops a commit that is under way. */
  abort(): void {
    if (this.#state === 'open') this.#state = 'over';
    this.#controller.abort(new ArchiveError('misuse', 'the update was aborted'));
    this.#entries.close();
  }

  /** For `await using`: an update that was not committed is dropped. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.abort();
  }

  #take(entry: string | ZipEntryOptions): ZipEntryOptions {
    this.#checkOpen();
    const given = typeof entry === 'string' ? { name: entry } : entry;
    if (typeof given?.name !== 'string') throw new ArchiveError('misuse', 'an entry needs a name');
    checkOptions(given);
    return given;
  }

  /** Refuses now what the writer would refuse in the middle of the commit. */
  #prepare(given: ZipEntryOptions, content: UpdateContent, oldCipher?: Encryption): NewEntry {
    const usual = this.#passwordOf(given) ? (oldCipher ?? this.#usualCipher) : undefined;
    const options = { ...given, encryption: given.encryption ?? this.#options.encryption ?? usual };
    headerOf(options.name, options, this.#options);
    return { name: options.name, options, content };
  }

  #keptOf(old: DirectoryEntry, given: ZipEntryOptions): Omit<ZipEntryOptions, 'name'> {
    if (old.encryption && this.#passwordOf(given) === undefined) {
      const message = `${quote(old.name)} is encrypted: give a password for its new content, or password: null`;
      throw new ArchiveError('password_required', message);
    }
    const mode = old.type === 'symlink' ? undefined : old.mode;
    const compression = this.#keepsStored && old.method === METHOD.stored ? 'store' : undefined;
    return { mode, comment: old.comment, compression, encryption: cipherOf(old) };
  }

  #passwordOf({ password = this.#options.password }: ZipEntryOptions): string | null | undefined {
    return password;
  }

  #checkOpen(): void {
    if (this.#state !== 'open') throw new ArchiveError('misuse', `the update is ${this.#state}`);
  }
}

function cipherOf(entry: DirectoryEntry | undefined): Encryption | undefined {
  const encryption = entry?.encryption;
  return encryption === 'aes192' || encryption === 'unknown' ? 'aes256' : encryption;
}
