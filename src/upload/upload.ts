import { hash, randomUUID } from 'node:crypto';
import type { WriteOptions } from '../archive/archive.js';
import type { PlannedArchive } from '../archive/planned-archive.js';
import { contentDisposition } from '../base/disposition.js';
import { Problem } from '../base/problem.js';
import type { Caller } from '../capacity/admission.js';
import type { Plan } from '../plan/plan.js';
import type { Resources } from '../plan/scope.js';
import {
  type S3Target,
  type StoredPart,
  unlessRefused,
  WriteRefused,
} from '../sources/s3/multipart.js';
import { findCopies } from './copies.js';
import { type Cuts, equalCuts, openCuts } from './cuts.js';
import { type SentParts, sendParts } from './send-parts.js';
import { TaskGroup } from './task-group.js';

const CHECKS_AT_ONCE = 16;
/** More than the headers of an entry take, beside its name. */
const ENTRY_BYTES = 2048;
const NEVER: AbortSignal = new AbortController().signal;

/** What it takes to go on with an upload, or to abort it. It is JSON, and holds no secret. */
export interface UploadState {
  /** The object that is being written. */
  url: string;
  /** The finished object carries it, and so can be told from anybody else's. */
  mark: string;
  /** The store's id. Absent until the store has answered. */
  id?: string;
  /** A digest of what each part holds. Absent where the archive cannot be written in ranges. */
  cuts?: string;
}

export interface UploadOptions extends Caller, Pick<WriteOptions, 'onEntry'> {
  /** The last state that an earlier try with the same plan has told. */
  resume?: UploadState | undefined;
  /** What the finished object is known by. By default it is random. */
  mark?: string;
  /** Awaited before each chunk, so that it can hold the upload back. */
  beforeWrite?: () => Promise<void> | undefined;
  /** Awaited before each step that leaves something in the store. Only the last state counts. */
  onState?: (state: UploadState) => void | Promise<void>;
  /** Hears how many bytes the store has. */
  onProgress?: (bytes: number) => void;
  /** Awaited when all is verified, just before the object appears. It may reject to prevent that. */
  beforeComplete?: () => void | Promise<void>;
}

export interface Uploaded {
  url: string;
  size: number;
  /** How many sources the archive leaves out. */
  skipped: number;
}

/** As the signal's reason, or thrown by a hook, it leaves the upload in the store for a later `resume`. */
export class Handover extends Error {
  override readonly name: string = 'Handover';
}

export async function checkIsFree(target: S3Target, signal: AbortSignal): Promise<void> {
  if (typeof (await target.find(signal)) === 'object') throw exists(target);
}

/** Removes all that an upload has left in the store. A finished object stays. */
export async function abortUpload(target: S3Target, { id }: UploadState): Promise<void> {
  if (id !== undefined) return target.abort(id);
  // The store may have begun one whose id was lost. That has no part, and so costs nothing if it stays.
  try {
    for (const other of await target.listUploads(NEVER)) {
      if ((await target.listParts(other, NEVER))?.size === 0) await target.abort(other);
    }
  } catch (error) {
    if (!(error instanceof WriteRefused)) throw error;
  }
}

/** One archive on its way to one object, which appears whole or not at all. */
export class Upload {
  readonly #resources: Resources;
  readonly #target: S3Target;
  readonly #overwrite: boolean;
  readonly #options: UploadOptions;
  readonly #mark: string;
  /** Present while the store may hold something that has to be aborted. */
  #state: UploadState | undefined;

  constructor(resources: Resources, target: S3Target, overwrite: boolean, options: UploadOptions) {
    this.#resources = resources;
    this.#target = target;
    this.#overwrite = overwrite;
    this.#options = options;
    this.#state = options.resume?.url === target.url ? options.resume : undefined;
    this.#mark = this.#state?.mark ?? options.mark ?? randomUUID();
  }

  /** It opens the archive itself, so that a fault in that aborts what an earlier try has left. */
  async run(open: () => PlannedArchive | Promise<PlannedArchive>): Promise<Uploaded> {
    const { signal } = this.#options;
    try {
      const archive = await open();
      const { size, skipped } = (await this.#findFinished(archive)) ?? (await this.#write(archive));
      return { url: this.#target.url, size, skipped };
    } catch (error) {
      const reason: unknown = signal.aborted ? signal.reason : error;
      // The first fault is the one to tell. A store that is away fails the abort for the same cause.
      if (!(reason instanceof Handover)) await this.#abort().catch(() => {});
      throw reason;
    }
  }

  /** An earlier worker may have completed the upload, and died before it could say so. */
  async #findFinished(archive: PlannedArchive): Promise<Omit<Uploaded, 'url'> | undefined> {
    const { signal, beforeComplete } = this.#options;
    if (this.#overwrite && !this.#state) return undefined;
    const object = await this.#target.find(signal);
    if (typeof object !== 'object') return undefined;
    if (object.mark !== this.#mark) {
      if (this.#overwrite) return undefined;
      throw exists(this.#target);
    }
    await beforeComplete?.();
    await this.#abort();
    return { size: object.size, skipped: archive.insides.plan.missing.length };
  }

  async #cut(archive: PlannedArchive): Promise<Cuts> {
    const { size, insides } = archive;
    if (size === undefined) return openCuts(expectedSize(insides.plan));
    return equalCuts(size, await findCopies(archive, this.#target, this.#options.signal));
  }

  async #write(archive: PlannedArchive): Promise<SentParts> {
    const cuts = await this.#cut(archive);
    const [resources, target] = [this.#resources, this.#target];
    const { resume, mark, onState, onProgress, beforeWrite, beforeComplete, ...caller } =
      this.#options;
    const { id, found } = await this.#open(archive, digestOf(archive, cuts));
    const sent = await sendParts(
      { archive, resources, target, id, cuts, found, onProgress, beforeWrite },
      caller,
    );
    if (sent.size !== (archive.size ?? sent.size)) {
      throw new Problem('internal_error', `${sent.size} of ${archive.size} bytes were uploaded`);
    }
    // Some stores ignore the condition on a copied part.
    const copied = new Map([...cuts.copies.values()].map((copy) => [copy.location, copy]));
    await TaskGroup.each(copied.values(), CHECKS_AT_ONCE, caller.signal, (copy, signal) =>
      target.checkSource(copy, signal),
    );
    await this.#complete(id, sent.etags);
    return sent;
  }

  /** Goes on with the upload of the state if its parts hold the same bytes, and else begins one. */
  async #open(
    archive: PlannedArchive,
    cuts: string | undefined,
  ): Promise<{ id: string; found: Map<number, StoredPart> }> {
    const { signal, onState } = this.#options;
    const [target, mark, earlier] = [this.#target, this.#mark, this.#state];
    if (earlier?.id !== undefined && cuts !== undefined && earlier.cuts === cuts) {
      const found = await target.listParts(earlier.id, signal).catch(unlessRefused);
      if (found) return { id: earlier.id, found };
    }
    await this.#abort();
    await onState?.({ url: target.url, mark });
    signal.throwIfAborted();
    this.#state = { url: target.url, mark };
    const { mediaType: type, filename } = archive;
    const id = await target.create(
      { type, disposition: contentDisposition(filename), mark },
      signal,
    );
    this.#state = { url: target.url, mark, id, cuts };
    await onState?.(this.#state);
    return { id, found: new Map() };
  }

  async #complete(id: string, etags: string[]): Promise<void> {
    const { signal, beforeComplete } = this.#options;
    const target = this.#target;
    // Some stores ignore the condition on completing, and others refuse it.
    const before = this.#overwrite ? undefined : await target.find(signal);
    if (typeof before === 'object' && before.mark !== this.#mark) throw exists(target);
    await beforeComplete?.();
    try {
      await target.complete(id, etags, !this.#overwrite, signal).catch((error: unknown) => {
        if (before !== 'absent' || !isUnsupported(error)) throw error;
        return target.complete(id, etags, false, signal);
      });
    } catch (error) {
      // Where the answer to a success was lost, the retry finds no upload.
      const after = await target.find(NEVER).catch(() => 'unknown' as const);
      if (typeof after === 'object' && after.mark === this.#mark) return this.#abort();
      const isTaken = error instanceof WriteRefused && error.refusal.status === 412;
      throw isTaken || (typeof after === 'object' && !this.#overwrite) ? exists(target) : error;
    }
  }

  async #abort(): Promise<void> {
    if (this.#state) await abortUpload(this.#target, this.#state);
    this.#state = undefined;
  }
}

function digestOf({ acceptsRanges, etag }: PlannedArchive, { ends }: Cuts): string | undefined {
  return acceptsRanges ? hash('sha256', `${etag}${ends}`, 'base64url') : undefined;
}

/** Compression can only shorten it by much. Sources of unknown size count as nothing. */
function expectedSize({ entries }: Plan): number {
  return entries.reduce(
    (total, { name, size = 0 }) => total + 1.01 * size + 6 * name.length + ENTRY_BYTES,
    0,
  );
}

function isUnsupported(error: unknown): boolean {
  if (!(error instanceof WriteRefused)) return false;
  const { status, code } = error.refusal;
  return status === 501 || /^(?:NotImplemented|InvalidArgument|InvalidRequest)$/.test(code);
}

function exists({ label }: S3Target): Problem {
  const advice = 'choose another key, or set "overwrite"';
  return new Problem('destination_exists', `${label} exists already; ${advice}`);
}
