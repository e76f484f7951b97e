export { ArchiveError, type ArchiveErrorCode } from './errors.js';
export type { ExtractOptions, ExtractResult } from './extract/options.js';
export type { PackResult } from './files/pack/pack-files.js';
export { type ArchiveProducer, archiveStream } from './io/archive-stream.js';
export type { ByteSource } from './io/byte-reader.js';
export type { Progress, Totals } from './io/progress.js';
export type { ByteSink, Destination } from './io/sink.js';
export { TarArchive, type TarArchiveOptions } from './tar/archive.js';
export type { TarEntry, TarEntryOptions } from './tar/entry.js';
export { type TarInputOptions, TarInputStream } from './tar/read/input-stream.js';
export { type TarOutputOptions, TarOutputStream } from './tar/write/output-stream.js';
export type { Encryption } from './zip/ciphers/encrypt.js';
export { type ExtractZipOptions, extractZip } from './zip/read/directory/extract-zip.js';
export type { RangeSource } from './zip/read/directory/range-source.js';
export type { ZipEntry } from './zip/read/directory/zip-entry.js';
export {
  type ZipContentOptions,
  ZipFile,
  type ZipFileOptions,
} from './zip/read/directory/zip-file.js';
export type { ZipStreamEntry } from './zip/read/stream/forward-entry.js';
export { ZipInputStream, type ZipReadOptions } from './zip/read/stream/input-stream.js';
export { type ExtraField, ZipExtraData } from './zip/records/extra-data.js';
export type { EntryTimes, Zip64Values } from './zip/records/extra-fields.js';
export type { UpdateContent } from './zip/update/entry-list.js';
export type { UpdateWarning } from './zip/update/signatures.js';
export type { UpdateResult, ZipUpdate, ZipUpdateOptions } from './zip/update/update.js';
export type { Compression } from './zip/write/compression.js';
export type { BufferPerEntry } from './zip/write/encode.js';
export type { Zip64Mode } from './zip/write/entry-records.js';
export type {
  PassthroughEntryOptions,
  ZipEntryOptions,
  ZipOutputOptions,
} from './zip/write/options.js';
export { type EntryContent, ZipOutputStream } from './zip/write/output-stream.js';
export { type ZipFolderOptions, zipFolder } from './zip/write/zip-folder.js';
