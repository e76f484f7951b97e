import { constants, deflateRawSync } from 'node:zlib';
import lazyPackages from '../lazy-packages.cjs';
import { DISPOSABLE_BYTES, dispose } from '../memory/dispose.js';
import { onThreads } from '../threads/jobs.js';

/** Node's zlib is faster; pako gives the same bytes on every machine. */
export type Codec = 'zlib' | 'pako';

export interface DeflateSettings {
  codec: Codec;
  level: number;
}

/** Keeps the output of the blocks of one deflate stream, each with the CRC of its input. */
export interface BlockCache {
  get(block: number, inputCrc: number): Uint8Array | undefined;
  /** It takes a copy, or none if it is full. */
  put(block: number, inputCrc: number, output: Uint8Array): void;
  /** Runs `work`, after that of anybody who is already at this block. */
  afterFirst<Result>(block: number, work: () => Promise<Result>): Promise<Result>;
}

/** How far back deflate can refer. */
export const WINDOW_SIZE = 32 * 1024;

/** A length that the deflated form of `size` bytes stays under, at any level. */
export function deflateBound(size: number): number {
  return size + Math.ceil(size / 2048) + 64;
}

/**
 * One part of a raw deflate stream. `dictionary` is the input before it. A part that is not the
 * last ends on a byte boundary, so parts that were made apart can be joined.
 */
export function deflateBlock(
  input: Uint8Array,
  { codec, level }: DeflateSettings,
  dictionary?: Uint8Array,
  isLast = true,
): Uint8Array {
  // Room for all of the output in one buffer, which the caller can dispose of.
  const chunkSize = Math.max(deflateBound(input.length), DISPOSABLE_BYTES);
  if (codec === 'zlib') {
    const finishFlush = isLast ? constants.Z_FINISH : constants.Z_SYNC_FLUSH;
    return deflateRawSync(input, { level, dictionary, finishFlush, chunkSize });
  }

  const { Deflate, Z_FINISH, Z_SYNC_FLUSH } = lazyPackages.loadPako();
  const deflater = new Deflate({ raw: true, level, chunkSize, ...(dictionary && { dictionary }) });
  const parts: Uint8Array[] = [];
  deflater.onData = (part: Uint8Array): void => void parts.push(part);
  const tables = tablesOf(deflater);
  deflater.push(input, isLast ? Z_FINISH : Z_SYNC_FLUSH);
  for (const table of tables) dispose(new Uint8Array(table.buffer));
  if (deflater.err) throw new Error(`pako failed to deflate: ${deflater.msg}`);
  return parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts);
}

/** The 256 KiB that pako makes anew for each block. It has no way to free them. */
function tablesOf(deflater: object): ArrayBufferView[] {
  const state = (deflater as { strm?: { state?: object } }).strm?.state;
  return Object.values(state ?? {}).filter((value) => ArrayBuffer.isView(value));
}

export interface BlockJob extends DeflateSettings {
  /** Holds the dictionary and then the input. The output takes their place. */
  memory: ArrayBuffer;
  dictionaryLength: number;
  length: number;
  isLast: boolean;
}

export function deflateInPlace(job: BlockJob): { memory: ArrayBuffer; length: number } {
  const { memory, dictionaryLength, length, isLast } = job;
  const dictionary = dictionaryLength > 0 ? Buffer.from(memory, 0, dictionaryLength) : undefined;
  const input = Buffer.from(memory, dictionaryLength, length);
  const output = deflateBlock(input, job, dictionary, isLast);
  new Uint8Array(memory).set(output);
  const result = { memory, length: output.length };
  dispose(output);
  return result;
}

export const deflateOnThread = onThreads(import.meta.url, 'deflateInPlace', deflateInPlace);
