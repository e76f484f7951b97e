import type { Scratch } from '../../../lib/memory/scratch.js';
import type { FileLocation, SourceKind } from '../source.js';
import type { LocalFiles } from './local-files.js';

export interface FileContext {
  sources: {
    local: LocalFiles;
    counted(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array>;
  };
  scratch: Scratch;
}

export const fileKind: SourceKind<FileLocation, FileContext> = {
  async open(location, request, { sources, scratch }) {
    const { size = 0, version, signal } = request;
    const chunks = sources.counted(await sources.local.open(location, request, scratch));
    const file = { path: location.path, size, version };
    const checksum = (): Promise<number> => sources.local.checksum(file, signal);
    return { size, version, chunks, checksum };
  },
  /** Looking a file up has already given its size and version. */
  pin: () => undefined,
};
