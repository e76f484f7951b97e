import { createReadStream } from 'node:fs';
import { crc32 } from '../../codec/crc32.js';
import type { DecodeErrors } from '../../codec/methods/decoder.js';
import { inflate } from '../../codec/methods/inflate.js';
import { ArchiveError } from '../../errors.js';
import { ByteReader, type ByteSource } from '../../io/byte-reader.js';
import { peekFormat } from '../../io/signatures.js';

const CHUNK_SIZE = 1024 * 1024;

/** The tar inside a file or a stream, which is gunzipped if it begins as gzip does. */
export async function* plainTar(
  source: ByteSource | string,
  signal: AbortSignal | undefined,
): AsyncGenerator<Uint8Array> {
  const stream =
    typeof source === 'string' ? createReadStream(source, { highWaterMark: CHUNK_SIZE }) : source;
  const reader = new ByteReader(stream, signal);
  try {
    yield* (await peekFormat(reader)) === 'gzip' ? gunzip(reader) : reader.take();
  } finally {
    await reader.close();
  }
}

// The gzip container of RFC 1952. Node's own gunzip fails on stray bytes after the last member,
// which tape drives, mail programs and download scripts leave there.

const MAGIC = 0x1f8b;
const DEFLATE = 8;
const HEADER_LENGTH = 10;
const TRAILER_LENGTH = 8;
const FLAG = { headerCrc: 2, extra: 4, name: 8, comment: 16, reserved: 0xe0 };

const ERRORS: DecodeErrors = {
  cutShort: () =>
    new ArchiveError('truncated', 'the archive is truncated: its gzip data stops short'),
  invalid: (reason) => new ArchiveError('corrupt', `the gzip data is damaged: ${reason}`),
};

/** The content of each member in turn, verified. The source is read to its end. */
async function* gunzip(reader: ByteReader): AsyncGenerator<Buffer> {
  while (await startsMember(reader)) {
    await skipHeader(reader);
    let sum = 0;
    let size = 0;
    for await (const chunk of inflate(reader, ERRORS)) {
      sum = crc32(chunk, sum);
      size += chunk.length;
      yield chunk;
    }
    const trailer = await read(reader, TRAILER_LENGTH);
    if (trailer.readUInt32LE(0) !== sum) throw ERRORS.invalid('its CRC is wrong');
    if (trailer.readUInt32LE(4) !== size % 2 ** 32) throw ERRORS.invalid('its length is wrong');
  }
  for await (const _stray of reader.take());
}

async function startsMember(reader: ByteReader): Promise<boolean> {
  const bytes = await reader.peek(2);
  return bytes.length >= 2 && bytes.readUInt16BE() === MAGIC;
}

async function skipHeader(reader: ByteReader): Promise<void> {
  const [, , method, flags = 0] = await read(reader, HEADER_LENGTH);
  if (method !== DEFLATE || flags & FLAG.reserved) throw ERRORS.invalid('its header is not valid');
  if (flags & FLAG.extra) await read(reader, (await read(reader, 2)).readUInt16LE());
  if (flags & FLAG.name) await skipText(reader);
  if (flags & FLAG.comment) await skipText(reader);
  if (flags & FLAG.headerCrc) await read(reader, 2);
}

async function skipText(reader: ByteReader): Promise<void> {
  for (let end = -1; end < 0; ) {
    const bytes = await reader.peek();
    if (bytes.length === 0) throw ERRORS.cutShort();
    end = bytes.indexOf(0);
    reader.consume(end < 0 ? bytes.length : end + 1);
  }
}

async function read(reader: ByteReader, length: number): Promise<Buffer> {
  if ((await reader.peek(length)).length < length) throw ERRORS.cutShort();
  return reader.consume(length);
}
