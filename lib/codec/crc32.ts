import { crc32 as zlibCrc32 } from 'node:zlib';

type Checksum = (data: Uint8Array, sum: number) => number;

/**
 * Twice as fast as zlib's, but an optional package that not every platform has. It is hidden from
 * bundlers, which cannot take in its binary.
 */
function loadNative(): Checksum | undefined {
  try {
    return process.getBuiltinModule('node:module').createRequire(import.meta.url)('@node-rs/crc32')
      .crc32;
  } catch {
    return undefined;
  }
}

const forLongData = loadNative() ?? zlibCrc32;

/** Extends the CRC-32 `sum` by `data`. */
export function crc32(data: Uint8Array, sum = 0): number {
  // zlib answers 0 for some empty views, whatever the sum so far.
  if (data.length === 0) return sum;
  return data.length < 16_384 ? zlibCrc32(data, sum) : forLongData(data, sum);
}

export function formatCrc32(sum: number): string {
  return sum.toString(16).padStart(8, '0');
}

// A CRC is the remainder of a division of polynomials over GF(2). Appending n bytes multiplies the
// remainder so far by x^(8n), so two CRCs can be joined without the bytes. Bit 31 stands for x^0.

const POLYNOMIAL = 0xedb88320;
const X_TO_THE_8 = 0x00800000;

/** The CRC-32 of two runs of bytes, one after the other, from the CRC of each. */
export function joinCrc32(first: number, second: number, secondLength: number): number {
  let shifted = first;
  let factor = X_TO_THE_8;
  for (let rest = secondLength; rest > 0; rest = Math.floor(rest / 2)) {
    if (rest % 2 === 1) shifted = multiply(shifted, factor);
    factor = multiply(factor, factor);
  }
  return (shifted ^ second) >>> 0;
}

function multiply(left: number, right: number): number {
  let product = 0;
  let term = right;
  for (let bits = left | 0; bits !== 0; bits <<= 1) {
    if (bits < 0) product ^= term;
    term = term & 1 ? (term >>> 1) ^ POLYNOMIAL : term >>> 1;
  }
  return product;
}
