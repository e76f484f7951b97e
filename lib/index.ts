export { ArchiveError, type ArchiveErrorCode } from './errors.js';
export type { ByteSink, Destination } from './io/sink.js';
export type { Encryption } from './zip/ciphers/encrypt.js';
export type { Compression } from './zip/compression.js';
export type { BufferPerEntry } from './zip/encode.js';
export type { Zip64Mode } from './zip/entry-records.js';
export type { PassthroughEntryOptions, ZipEntryOptions, ZipOutputOptions } from './zip/options.js';
export { type EntryContent, ZipOutputStream } from './zip/output-stream.js';
