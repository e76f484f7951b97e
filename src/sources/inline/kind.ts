import type { ByteRange, InlineLocation, SourceKind } from '../source.js';

export const inlineKind: SourceKind<InlineLocation> = {
  async open(location, { size, range }) {
    async function* chunks(): AsyncGenerator<Uint8Array> {
      yield* inlineChunks(location, range);
    }
    return { size: size ?? Buffer.byteLength(location.data, location.encoding), chunks: chunks() };
  },
  /** The plan holds the content itself. */
  pin: () => undefined,
};

/** Characters decoded at a time. A multiple of four, so that base64 is cut between its groups. */
const SLICE = 64 * 1024;
const WHOLE: ByteRange = { start: 0, end: Infinity };

export function inlineBytes({ data, encoding }: InlineLocation): Buffer {
  return Buffer.from(data, encoding);
}

/** A slice at a time, so that many downloads of one long text do not each hold a copy of it. */
export function* inlineChunks(
  { data, encoding }: InlineLocation,
  { start, end }: ByteRange = WHOLE,
): Generator<Uint8Array> {
  for (let at = 0, position = 0; at < data.length && position < end; ) {
    const splitsPair = (data.codePointAt(at + SLICE - 1) ?? 0) > 0xffff;
    const slice = data.slice(at, at + SLICE + Number(splitsPair));
    const length = Buffer.byteLength(slice, encoding);
    if (position + length > start) {
      yield Buffer.from(slice, encoding).subarray(Math.max(start - position, 0), end - position);
    }
    at += slice.length;
    position += length;
  }
}
