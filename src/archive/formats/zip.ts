import type { ByteOutput } from '../../../lib/io/output.js';
import { FLAG, METHOD } from '../../../lib/zip/records/records.js';
import { type CompressionSettings, compressionFor } from '../../../lib/zip/write/compression.js';
import {
  type Body,
  type EncodedContent,
  NO_CONTENT,
  storedContent,
  sumsOf,
  withDescriptor,
} from '../../../lib/zip/write/content.js';
import { blockContent, encodeContent, framedContent } from '../../../lib/zip/write/encode.js';
import { EntryRecords } from '../../../lib/zip/write/entry-records.js';
import { chooseForm } from '../../../lib/zip/write/form.js';
import { framedLength } from '../../../lib/zip/write/framing.js';
import { encodeArchiveComment } from '../../../lib/zip/write/header.js';
import { endRecords, ZipWriter } from '../../../lib/zip/write/writer.js';
import type { PlanEntry, PlanOptions } from '../../plan/plan.js';
import { totalLength } from '../ranges/spans.js';
import type { Container, Form, Writer } from './format.js';
import { zipHeaderOf } from './zip-header.js';

/** Fills the CRC field of a record that lies outside the range, and so is never sent. */
const UNSENT_CRC = 0;

export const ZIP: Container<EncodedContent> = {
  hasCrcs: true,
  signature: Buffer.from('PK\x03\x04'),
  compressionOf,
  formOf,
  dataOf,
  dataOfBlock(entry, block, body, options) {
    const { size = 0, crc32, blocks } = entry;
    if (!blocks)
      return blockContent(block, body, { size, hasStatedCrc: crc32 !== undefined }, options);
    // The writer holds the body to the measured length.
    return dataOf(
      entry,
      { kind: 'deflated', length: totalLength(blocks) },
      body,
      () => block.crc32,
    );
  },
  encode: encodeContent,
  isStored: ({ method }) => method === METHOD.stored,
  sumsOf,
  createWriter,
};

function compressionOf(entry: PlanEntry, options: PlanOptions): CompressionSettings {
  const level = entry.level ?? options.level;
  const asked = entry.compression ?? options.compression;
  return { compression: compressionFor(entry.name, asked, level), level, codec: options.codec };
}

function formOf(entry: PlanEntry, options: PlanOptions): Form | undefined {
  const { location, size, blocks } = entry;
  if (!location) return { kind: 'stored', length: 0 };
  if (size === undefined) return undefined;
  if (location.kind === 'member') return { kind: 'copied', length: location.compressedSize };
  if (blocks) return { kind: 'deflated', length: totalLength(blocks) };
  const facts = { size, hasStatedCrc: entry.crc32 !== undefined };
  const kind = chooseForm(compressionOf(entry, options).compression, facts, options);
  if (kind === 'stored') return { kind, length: size };
  return kind === 'framed' ? { kind, length: framedLength(size) } : undefined;
}

function dataOf(
  { location, size = 0, kept, hasDescriptor }: PlanEntry,
  { kind, length }: Form,
  body: Body,
  crcOf: () => number | undefined,
): EncodedContent {
  if (!location) return NO_CONTENT;
  if (kind === 'framed') {
    return framedContent(size, () => ({ size, crc32: crcOf() ?? UNSENT_CRC }), body);
  }
  const crc32 = crcOf() ?? UNSENT_CRC;
  if (kind === 'stored') return storedContent({ size, crc32 }, body);
  const method = location.kind === 'member' ? location.method : METHOD.deflated;
  const content = { method, crc32, size, compressedSize: length, body };
  return hasDescriptor || (kept?.flags ?? 0) & FLAG.descriptor ? withDescriptor(content) : content;
}

function createWriter(
  output: ByteOutput,
  options: PlanOptions,
  purpose: 'whole' | 'range',
): Writer<EncodedContent> {
  const { zip64 } = options;
  const comment = encodeArchiveComment(options.comment ?? '');
  const zip = new ZipWriter(output, zip64, purpose === 'whole');
  return {
    add: (entry, mtime, content) => zip.add(zipHeaderOf(entry, mtime, options), content),
    header(entry, mtime, content) {
      const header = zipHeaderOf(entry, mtime, options);
      return new EntryRecords(header, content, output.position, zip64).localHeader();
    },
    directoryRecord(entry, mtime, content, { start, dataLength, hadMarkerSize }) {
      const records = new EntryRecords(zipHeaderOf(entry, mtime, options), content, start, zip64);
      return records.close(dataLength, hadMarkerSize).centralHeader;
    },
    async finish(directory) {
      if (directory) {
        const { entries, start: offset, end } = directory;
        await output.write(endRecords({ entries, offset, size: end - offset }, zip64, comment));
      } else {
        await zip.finish(comment);
      }
      await output.end();
    },
  };
}
