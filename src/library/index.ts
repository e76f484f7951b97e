// `zipspout/archiver`. Whatever is exported here must go on working.
export { type ErrorCode, ZipspoutError } from '../client/error.js';
export type {
  DestinationInput as Destination,
  EntryContent,
  EntryInput as ManifestEntry,
  ManifestInput as Manifest,
} from '../manifest/input.js';
export type { StorageOptions } from '../sources/s3/definition.js';
export { createArchiver } from './create-archiver.js';
export type {
  Archive,
  Archiver,
  ArchiverOptions,
  PlanOptions,
  SendResult,
  UploadOptions,
  UploadResult,
} from './types.js';
