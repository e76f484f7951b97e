import { ByteReader, type ByteSource } from '../io/byte-reader.js';

export type LineEnds = 'lf' | 'crlf';

const ENDINGS = { lf: '\n', crlf: '\r\n' };
const SAMPLE_SIZE = 64 * 1024;

/** Gives every line of a text file the same ending. Other content passes unchanged. */
export async function* translateLineEnds(
  chunks: ByteSource,
  lineEnds: LineEnds,
): AsyncGenerator<Uint8Array> {
  const reader = new ByteReader(chunks);
  try {
    const sample = (await reader.peek(SAMPLE_SIZE)).subarray(0, SAMPLE_SIZE);
    yield* sample.some(isBinary) ? reader.take() : replaceEndings(reader.take(), ENDINGS[lineEnds]);
  } finally {
    await reader.close();
  }
}

async function* replaceEndings(
  chunks: AsyncIterable<Buffer>,
  ending: string,
): AsyncGenerator<Buffer> {
  // A CR at the end of a chunk may belong to an LF in the next.
  let held = '';
  for await (const chunk of chunks) {
    const text = held + chunk.toString('latin1');
    held = text.endsWith('\r') ? '\r' : '';
    yield Buffer.from(text.slice(0, text.length - held.length).replace(/\r?\n/g, ending), 'latin1');
  }
  if (held) yield Buffer.from(held);
}

/** A control character that text has no use for: all but bell to CR, DOS's end mark and escape. */
function isBinary(byte: number): boolean {
  return byte < 0x07 || (byte > 0x0d && byte < 0x20 && byte !== 0x1a && byte !== 0x1b);
}
