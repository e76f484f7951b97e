import { setImmediate } from 'node:timers/promises';
import type { ByteReader } from '../../io/byte-reader.js';
import { type BitInput, HighBitFirst, MAX_CODE_LENGTH } from './bit-input.js';
import { type DecodeErrors, OUTPUT_LENGTH } from './decoder.js';
import { HuffmanCode } from './huffman.js';

// A bzip2 stream is a row of blocks. To make one, the compressor shortened runs of bytes, sorted the
// result (the Burrows-Wheeler transform), and coded it with Huffman codes.

const STREAM_HEAD = /^BZh[1-9]/;
const STREAM_HEAD_LENGTH = 4;
const BLOCK_MARK = 0x314159265359;
const END_MARK = 0x177245385090;
/** The digit in the head tells the longest block, in these units. */
const BLOCK_UNIT = 100_000;
/** After this many equal bytes comes the count of those that follow. */
const RUN_LENGTH = 4;
const MAX_REPEATS = 255;

/** The polynomial is ZIP's, but its bits go the other way round. */
const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let sum = byte << 24;
  for (let bit = 0; bit < 8; bit++) sum = sum < 0 ? (sum << 1) ^ 0x04c11db7 : sum << 1;
  return sum;
});

/** Holds one block at a time, which takes at most 3.6 MB however far it expands. */
export async function* bunzip2(reader: ByteReader, errors: DecodeErrors): AsyncGenerator<Buffer> {
  const peekHead = async (): Promise<string> =>
    (await reader.peek(STREAM_HEAD_LENGTH)).toString('latin1', 0, STREAM_HEAD_LENGTH);
  let head = await peekHead();
  if (head.length < STREAM_HEAD_LENGTH) throw errors.cutShort();
  if (!STREAM_HEAD.test(head)) throw errors.invalid('it does not begin as bzip2 does');
  let block = new Uint32Array(0);
  // Parallel compressors write one stream after another.
  for (; STREAM_HEAD.test(head); head = await peekHead()) {
    reader.consume(STREAM_HEAD_LENGTH);
    const maxLength = Number(head.at(-1)) * BLOCK_UNIT;
    if (block.length < maxLength) block = new Uint32Array(maxLength);
    yield* decodeStream(new HighBitFirst(reader, errors), block.subarray(0, maxLength));
  }
}

async function* decodeStream(input: BitInput, block: Uint32Array): AsyncGenerator<Buffer> {
  const { errors } = input;
  let streamCrc = 0;
  for (;;) {
    if (input.isLow) await input.refill();
    const mark = input.read(16) * 2 ** 32 + input.read(16) * 2 ** 16 + input.read(16);
    const statedCrc = (input.read(16) << 16) | input.read(16);
    if (mark === END_MARK) {
      if (statedCrc !== streamCrc) throw errors.invalid('its CRC is wrong');
      return input.release();
    }
    if (mark !== BLOCK_MARK) throw errors.invalid('a block lacks its mark');
    if (input.read(1) === 1) throw errors.invalid('a block is randomised, as before bzip2 0.9.5');
    const firstRow = input.read(16) * 256 + input.read(8);
    const length = await readSortedBlock(input, block);
    if (firstRow >= length) throw errors.invalid('a block starts beyond its end');

    const output = new BlockOutput(block.subarray(0, length), firstRow);
    while (!output.isOver) {
      yield output.next();
      await setImmediate();
    }
    if (output.crc !== statedCrc) throw errors.invalid('the CRC of a block is wrong');
    streamCrc = ((streamCrc << 1) | (streamCrc >>> 31)) ^ statedCrc;
  }
}

/** Undoes a block's sorting and expands its runs, a chunk at a time. */
class BlockOutput {
  /** Each row holds a byte, and above it the row of the byte that comes next. */
  readonly #rows: Uint32Array;
  #row: number;
  #left: number;
  #previous = -1;
  #run = 0;
  #sum = -1;

  constructor(rows: Uint32Array, firstRow: number) {
    linkRows(rows);
    this.#rows = rows;
    this.#row = (rows[firstRow] as number) >>> 8;
    this.#left = rows.length;
  }

  get isOver(): boolean {
    return this.#left === 0;
  }

  get crc(): number {
    return ~this.#sum;
  }

  next(): Buffer {
    const wanted = Math.min(OUTPUT_LENGTH, 2 * this.#rows.length);
    const output = Buffer.allocUnsafe(wanted + MAX_REPEATS);
    let length = 0;
    for (; this.#left > 0 && length < wanted; this.#left--) {
      const cell = this.#rows[this.#row] as number;
      const byte = cell & 0xff;
      this.#row = cell >>> 8;
      if (this.#run === RUN_LENGTH) {
        for (const end = length + byte; length < end; ) output[length++] = this.#previous;
        this.#run = 0;
      } else {
        this.#run = byte === this.#previous ? this.#run + 1 : 1;
        output[length++] = this.#previous = byte;
      }
    }
    let sum = this.#sum;
    for (let at = 0; at < length; at++) {
      sum = (sum << 8) ^ (CRC_TABLE[(sum >>> 24) ^ (output[at] as number)] as number);
    }
    this.#sum = sum;
    return output.subarray(0, length);
  }
}

/** Equal bytes keep their order through the sorting, so counting them tells where each one went. */
function linkRows(rows: Uint32Array): void {
  const places = new Uint32Array(257);
  for (let row = 0; row < rows.length; row++) (places[(rows[row] as number) + 1] as number)++;
  for (let byte = 1; byte < 256; byte++) (places[byte] as number) += places[byte - 1] as number;
  for (let row = 0; row < rows.length; row++) {
    const place = (places[(rows[row] as number) & 0xff] as number)++;
    (rows[place] as number) |= row << 8;
  }
}

// A sorted block is coded in three steps: each byte as its place in a move-to-front list, runs of
// the first place as a count, and the result by Huffman codes that take turns.

const MIN_CODES = 2;
const MAX_CODES = 6;
const SYMBOLS_PER_TURN = 50;
/** The symbols 0 and 1 are the digits 1 and 2 of a run's length, in base 2 and lowest first. */
const RUN_SYMBOLS = 2;

/** Reads a block's tables and symbols into `block`, and returns how many bytes they stand for. */
async function readSortedBlock(input: BitInput, block: Uint32Array): Promise<number> {
  const { errors } = input;
  const recent = await readUsedBytes(input);
  const endSymbol = recent.length + 1;
  const turns = await readTurns(input, endSymbol + 1);

  let length = 0;
  let run = 0;
  let runDigit = 1;
  for (const code of turns) {
    for (let count = 0; count < SYMBOLS_PER_TURN; count++) {
      if (input.isLow) await input.refill();
      const symbol = code.readSymbol(input);
      if (symbol < RUN_SYMBOLS) {
        run += runDigit * (symbol + 1);
        runDigit *= 2;
        if (length + run > block.length) throw errors.invalid('a block is too long');
        continue;
      }
      for (; run > 0; run--) block[length++] = recent[0] as number;
      runDigit = 1;
      if (symbol === endSymbol) return length;
      if (length === block.length) throw errors.invalid('a block is too long');
      block[length++] = moveToFront(recent, symbol - 1);
    }
  }
  throw errors.invalid('a block does not end');
}

/** A map of 16 bits tells which of 16 further maps, of 16 byte values each, are there. */
async function readUsedBytes(input: BitInput): Promise<Uint8Array> {
  const used: number[] = [];
  if (input.isLow) await input.refill();
  const maps = input.read(16);
  for (let high = 0; high < 16; high++) {
    if (input.isLow) await input.refill();
    const map = maps & (0x8000 >>> high) ? input.read(16) : 0;
    for (let low = 0; low < 16; low++) if (map & (0x8000 >>> low)) used.push(high * 16 + low);
  }
  if (used.length === 0) throw input.errors.invalid('a block uses no bytes');
  return Uint8Array.from(used);
}

/** The Huffman code for each turn of 50 symbols. */
async function readTurns(input: BitInput, symbolCount: number): Promise<HuffmanCode[]> {
  if (input.isLow) await input.refill();
  const codeCount = input.read(3);
  if (codeCount < MIN_CODES || codeCount > MAX_CODES) {
    throw input.errors.invalid(`a block has ${codeCount} Huffman tables`);
  }
  const recent = Uint8Array.from({ length: codeCount }, (_, index) => index);
  const selectors: number[] = [];
  for (let left = input.read(15); left > 0; left--) {
    if (input.isLow) await input.refill();
    let place = 0;
    while (input.read(1) === 1) {
      if (++place === codeCount) throw input.errors.invalid('a block names a table that it lacks');
    }
    selectors.push(moveToFront(recent, place));
  }
  const codes: HuffmanCode[] = [];
  while (codes.length < codeCount) codes.push(await readCode(input, symbolCount));
  return selectors.map((selector) => codes[selector] as HuffmanCode);
}

/** Each symbol's length is told as steps up or down from the one before. */
async function readCode(input: BitInput, symbolCount: number): Promise<HuffmanCode> {
  const lengths: number[] = [];
  for (let length = input.read(5); lengths.length < symbolCount; ) {
    if (length < 1 || length > MAX_CODE_LENGTH) {
      throw input.errors.invalid('a code length is out of range');
    }
    if (input.isLow) await input.refill();
    if (input.read(1) === 0) lengths.push(length);
    else length += input.read(1) === 0 ? 1 : -1;
  }
  return new HuffmanCode(lengths, input.errors);
}

function moveToFront(list: Uint8Array, place: number): number {
  const value = list[place] as number;
  for (let at = place; at > 0; at--) list[at] = list[at - 1] as number;
  list[0] = value;
  return value;
}
