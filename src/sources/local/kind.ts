import type { FileLocation, SourceKind } from '../source.js';

export const fileKind: SourceKind<FileLocation> = {
  async open(location, request, { sources, scratch }) {
    const { size = 0, version, signal } = request;
    const chunks = sources.counted(await sources.local.open(location, request, scratch));
    const checksum = (): Promise<number> => {
      sources.count(size);
      return sources.local.checksum({ path: location.path, size, version }, signal);
    };
    return { size, version, chunks, checksum };
  },
  /** Looking a file up has already given its size and version. */
  pin: () => undefined,
};
