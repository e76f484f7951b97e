import type { InlineLocation, SourceKind } from '../source.js';
import { inlineChunks } from './bytes.js';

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
