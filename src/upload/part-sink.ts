import { createHash } from 'node:crypto';
import type { ByteSink } from '../../lib/io/sink.js';
import { CHUNK, UPLOAD } from '../../lib/memory/policy.js';
import type { Scratch } from '../../lib/memory/scratch.js';
import type { Slot, Spool } from '../../lib/memory/spool.js';
import type { PartBody } from '../sources/s3/multipart.js';
import { type Cuts, rangeOfPart } from './cuts.js';
import type { TaskGroup } from './task-group.js';

/** Where parts wait until the store has them. */
export interface PartRoom {
  scratch: Scratch;
  spool: Spool;
  /** The parts that are on their way. */
  tasks: TaskGroup;
  beforeWrite?: (() => Promise<void> | undefined) | undefined;
}

/** Cuts what is written into parts, and starts each on its way when it is full. */
export class PartSink implements ByteSink {
  readonly #cuts: Cuts;
  readonly #room: PartRoom;
  readonly #send: (index: number, body: PartBody) => Promise<void>;
  #index: number;
  #part: HeldPart;

  /** It begins with the part at `index`. */
  constructor(
    cuts: Cuts,
    index: number,
    room: PartRoom,
    send: (index: number, body: PartBody) => Promise<void>,
  ) {
    this.#cuts = cuts;
    this.#index = index;
    this.#room = room;
    this.#send = send;
    this.#part = new HeldPart(room);
  }

  async write(chunk: Uint8Array): Promise<void> {
    await this.#room.beforeWrite?.();
    for (let rest = chunk; rest.length > 0; ) {
      const { start, end } = rangeOfPart(this.#cuts, this.#index);
      const missing = end - start - this.#part.length;
      // A full part waits for the next byte. If an entry ends with it, that entry has then been
      // verified, so a worker that takes the upload over can trust every part that it finds.
      if (missing === 0) await this.end();
      else await this.#part.append(rest.subarray(0, missing));
      rest = rest.subarray(missing);
    }
  }

  /** Starts the part in hand, and waits until there is room for another. */
  async end(): Promise<void> {
    const { scratch, tasks } = this.#room;
    const part = this.#part;
    this.#part = new HeldPart(this.#room);
    tasks.signal.throwIfAborted();
    tasks.start(this.#send(this.#index++, part.seal()).then(() => part.free()));
    await tasks.waitWhile(
      (busy) =>
        busy >= UPLOAD.maxParts ||
        (busy >= UPLOAD.minParts && !scratch.hasRoom(part.length, UPLOAD.portion)),
    );
  }
}

/** A part's bytes, kept for a retry: in memory while there is room, and else in the spool. */
class HeldPart {
  length = 0;
  readonly #room: PartRoom;
  readonly #hash = createHash('sha256');
  readonly #pieces: (Buffer | Slot)[] = [];
  #filling: Buffer | undefined;

  constructor(room: PartRoom) {
    this.#room = room;
  }

  async append(bytes: Uint8Array): Promise<void> {
    this.#hash.update(bytes);
    for (let rest = bytes; rest.length > 0; ) {
      this.#filling ??= this.#room.scratch.take(CHUNK.wide);
      const buffer = this.#filling;
      const filled = this.length % CHUNK.wide;
      const piece = rest.subarray(0, CHUNK.wide - filled);
      buffer.set(piece, filled);
      this.length += piece.length;
      rest = rest.subarray(piece.length);
      if (filled + piece.length < CHUNK.wide) return;
      this.#filling = undefined;
      this.#pieces.push(await this.#keep(buffer));
    }
  }

  seal(): PartBody {
    if (this.#filling) this.#pieces.push(this.#filling.subarray(0, this.length % CHUNK.wide));
    return { length: this.length, sha256: this.#hash.digest('hex'), chunks: () => this.#chunks() };
  }

  /** Only for a part that has arrived. The buffers of any other may still be in a socket's hands. */
  free(): void {
    for (const piece of this.#pieces.splice(0)) {
      if (piece instanceof Uint8Array) this.#room.scratch.give(piece);
      else this.#room.spool.free(piece);
    }
  }

  async #keep(buffer: Buffer, mayWait = true): Promise<Buffer | Slot> {
    const { scratch, spool, tasks } = this.#room;
    if (scratch.hasRoom(CHUNK.wide)) return buffer;
    try {
      const slot = await spool.put(buffer);
      scratch.give(buffer);
      return slot;
    } catch (error) {
      if (!mayWait && scratch.isSpent) throw error;
      if (!mayWait) return buffer;
      await tasks.waitWhile(() => true);
      return this.#keep(buffer, false);
    }
  }

  async *#chunks(): AsyncGenerator<Uint8Array> {
    const { scratch, spool } = this.#room;
    for (const piece of this.#pieces) {
      if (piece instanceof Uint8Array) {
        yield piece;
        continue;
      }
      const buffer = scratch.take(piece.length);
      let isSent = false;
      try {
        await spool.read(piece, buffer);
        yield buffer;
        isSent = true;
      } finally {
        if (isSent) scratch.give(buffer);
        else scratch.count(-buffer.length);
      }
    }
  }
}
