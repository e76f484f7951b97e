import type { ByteOutput } from '../../../lib/io/output.js';
import type { CompressionSettings, EncodedBlock } from '../../../lib/zip/write/compression.js';
import type { Body } from '../../../lib/zip/write/content.js';
import type { Content, EncodeOptions } from '../../../lib/zip/write/encode.js';
import type { ZipForm } from '../../../lib/zip/write/form.js';
import type { Placement } from '../../../lib/zip/write/writer.js';
import type { Plan, PlanEntry, PlanOptions } from '../../plan/plan.js';
import type { Scope } from '../../plan/scope.js';
import type { ByteRange } from '../../sources/source.js';

/** What a manifest's `format` stands for: a container of entries, perhaps compressed as a whole. */
export interface Format {
  mediaType: string;
  container: Container;
  wrapper?: Wrapper;
}

/** Compression of a whole container, as gzip is around a tar. */
export interface Wrapper {
  /** What every such archive begins with. */
  signature: Uint8Array;
  /** Undefined unless the plan was measured. */
  sizeOf(plan: Plan): number | undefined;
  /** Where in the container the block begins that holds this byte of a measured archive. */
  plainOffsetOf(plan: Plan, offset: number): number;
  /** Has `writeContainer` write as much as `range` needs, and returns what later ranges must know. */
  write(
    job: { plan: Plan; scope: Scope; output: ByteOutput; range?: ByteRange },
    writeContainer: (output: ByteOutput, range: ByteRange | undefined) => Promise<unknown>,
  ): Promise<Plan['gzip']>;
}

/** How an entry's data stands in the container, where the plan alone decides that. */
export interface Form {
  /** `copied` is a merged entry's data as it was. `deflated` data has been measured. */
  kind: ZipForm | 'copied';
  /** Of the data, before encryption. */
  length: number;
}

/** An entry's data, ready to be written. A container adds whatever its headers say about it. */
export interface EntryData {
  body: Body;
}

/** ZIP or tar: how entries are encoded, and the records around them. */
export interface Container<Data extends EntryData = EntryData> {
  /** Whether its records hold each entry's CRC. */
  hasCrcs: boolean;
  /** What every entry's header begins with. */
  signature: Uint8Array;
  compressionOf(entry: PlanEntry, options: PlanOptions): CompressionSettings;
  formOf(entry: PlanEntry, options: PlanOptions): Form | undefined;
  /**
   * The data of an entry of known form. `crcOf` is asked as late as the records allow, and may not
   * know the CRC where no record that shows it is sent.
   */
  dataOf(entry: PlanEntry, form: Form, body: Body, crcOf: () => number | undefined): Data;
  /** The data of a small file that a thread has encoded as `compressionOf` says. */
  dataOfBlock(entry: PlanEntry, block: EncodedBlock, body: Uint8Array, options: PlanOptions): Data;
  /** Reads as much of an entry as its header needs, and leaves the rest to the body. */
  encode(plain: Content, options: EncodeOptions): Promise<Data>;
  /** Whether the data is the source's bytes as they are. */
  isStored(data: Data): boolean;
  /** Valid once the body has ended. */
  sumsOf(data: Data): { size: number; crc32?: number };
  /** A writer for a range keeps no directory: its caller makes the part of it that is wanted. */
  createWriter(output: ByteOutput, options: PlanOptions, purpose: 'whole' | 'range'): Writer<Data>;
}

/** Where an entry lies in a container that has been laid out. */
export interface EntryPlace {
  start: number;
  dataLength: number;
  /** What the placement of the entry before it said. */
  hadMarkerSize: boolean;
}

export interface Writer<Data extends EntryData = EntryData> {
  add(entry: PlanEntry, mtime: number, data: Data): Promise<Placement>;
  /** What `add` would write first, if it were called now. */
  header(entry: PlanEntry, mtime: number, data: Data): Uint8Array;
  /** An entry's record in the directory, for a container that has one. */
  directoryRecord?(entry: PlanEntry, mtime: number, data: Data, place: EntryPlace): Uint8Array;
  /** Writes all that follows the last entry, or with `directory`, all that follows that. */
  finish(directory?: ByteRange & { entries: number }): Promise<void>;
}
