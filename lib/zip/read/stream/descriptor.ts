import { crc32 } from '../../../codec/crc32.js';
import { quote } from '../../../errors.js';
import type { ByteReader } from '../../../io/byte-reader.js';
import { SIGNATURE } from '../../records/records.js';
import { corrupt, truncated } from '../faults.js';
import type { Header } from '../headers.js';
import { Cursor, signatureAt } from '../headers.js';

export type Descriptor = Pick<Header, 'crc32' | 'compressedSize' | 'size'>;

/** Signed before unsigned and wide before narrow: the end of a longer form can pass for a shorter. */
const LENGTHS = [24, 16, 20, 12];
const MAX_LENGTH = 24;
const SIGNATURE_LENGTH = 4;
const RECORD_START = Buffer.from('PK');

/** Reads the descriptor that is next, after data that proved to have these sizes. */
export async function readDescriptor(
  reader: ByteReader,
  name: string,
  { size, compressedSize }: Omit<Descriptor, 'crc32'>,
): Promise<Descriptor> {
  const bytes = await reader.peek(MAX_LENGTH + SIGNATURE_LENGTH);
  if (bytes.length < MAX_LENGTH + SIGNATURE_LENGTH) throw truncated(`it ends after ${quote(name)}`);
  const readings = LENGTHS.flatMap((length) => {
    const descriptor = decode(bytes, 0, length);
    return descriptor?.compressedSize === compressedSize ? [{ length, descriptor }] : [];
  });
  // In a signed APK, what follows the last entry is no record.
  const found =
    readings.find(({ length }) => startsRecord(bytes, length)) ??
    readings.find(({ descriptor }) => descriptor.size === size);
  if (found) {
    reader.consume(found.length);
    return found.descriptor;
  }
  throw corrupt(`${quote(name)} is not followed by a descriptor that matches it`);
}

/**
 * The data of an entry that does not tell its own end, up to the first descriptor that matches it
 * and is followed by a record. Where the data `isPlain`, its CRC and size must match as well.
 */
export async function* scanToDescriptor(
  reader: ByteReader,
  name: string,
  isPlain: boolean,
): AsyncGenerator<Buffer, Descriptor> {
  const start = reader.position;
  let sum = 0;
  const release = (length: number): Buffer => {
    const data = reader.consume(Math.max(0, length));
    if (isPlain) sum = crc32(data, sum);
    return data;
  };
  // The records that start before this byte of the entry have been ruled out.
  let searched = 0;
  for (;;) {
    const passed = reader.position - start;
    const bytes = await reader.peek(searched - passed + SIGNATURE_LENGTH);
    const last = bytes.length - SIGNATURE_LENGTH;
    if (last < searched - passed) {
      throw truncated(`it ends inside ${quote(name)}, with no descriptor that matches the data`);
    }
    const next = findCandidate(bytes, searched - passed, passed);
    for (const [at, descriptor] of next === undefined ? [] : endingAt(bytes, next, passed)) {
      const isTrue =
        !isPlain ||
        (descriptor.size === passed + at && descriptor.crc32 === crc32(bytes.subarray(0, at), sum));
      if (!isTrue) continue;
      yield reader.consume(next as number).subarray(0, at);
      return descriptor;
    }
    const from = (next ?? last) + 1;
    searched = passed + from;
    yield release(from - MAX_LENGTH);
  }
}

/** The first record from `from` on that follows a descriptor with the right compressed size. */
function findCandidate(bytes: Buffer, from: number, passed: number): number | undefined {
  for (
    let at = bytes.indexOf(RECORD_START, from);
    at >= 0;
    at = bytes.indexOf(RECORD_START, at + 1)
  ) {
    if (startsRecord(bytes, at) && endingAt(bytes, at, passed).length > 0) return at;
  }
  return undefined;
}

/** The forms of descriptor that could end at `end`, judged by whether their compressed size fits. */
function endingAt(bytes: Buffer, end: number, passed: number): [at: number, Descriptor][] {
  return LENGTHS.flatMap((length): [number, Descriptor][] => {
    const at = end - length;
    const descriptor = at >= 0 && decode(bytes, at, length);
    return descriptor && descriptor.compressedSize === passed + at ? [[at, descriptor]] : [];
  });
}

function decode(bytes: Buffer, at: number, length: number): Descriptor | undefined {
  const fields = new Cursor(bytes, at);
  const isSigned = length === 16 || length === 24;
  if (isSigned && fields.u32() !== SIGNATURE.descriptor) return undefined;
  const readSize = (): number => (length >= 20 ? fields.u64() : fields.u32());
  return { crc32: fields.u32(), compressedSize: readSize(), size: readSize() };
}

function startsRecord(bytes: Buffer, at: number): boolean {
  const signature = signatureAt(bytes, at);
  return signature === SIGNATURE.localHeader || signature === SIGNATURE.centralHeader;
}
