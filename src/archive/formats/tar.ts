import type { ByteOutput } from '../../../lib/io/output.js';
import { Lookahead } from '../../../lib/memory/lookahead.js';
import { type TarEntryOptions, toHeader } from '../../../lib/tar/entry.js';
import { paddingAfter } from '../../../lib/tar/ustar.js';
import { HeaderEncoder } from '../../../lib/tar/write/header-encoder.js';
import { TarOutputStream } from '../../../lib/tar/write/output-stream.js';
import { isWhole, Tally } from '../../../lib/zip/write/content.js';
import type { Content, EncodeOptions } from '../../../lib/zip/write/encode.js';
import type { PlanEntry, PlanOptions } from '../../plan/plan.js';
import type { Container, EntryData, Writer } from './format.js';

interface TarData extends EntryData {
  size: number;
}

export const TAR: Container<TarData> = {
  hasCrcs: false,
  signature: new Uint8Array(0),
  compressionOf: (_entry, { level, codec }) => ({ compression: 'store', level, codec }),
  formOf({ location, size }) {
    if (!location) return { kind: 'stored', length: 0 };
    return size === undefined ? undefined : { kind: 'stored', length: size };
  },
  dataOf: (_entry, { length }, body) => ({ size: length, body }),
  dataOfBlock: (_entry, _block, body) => ({ size: body.length, body }),
  encode,
  isStored: () => true,
  sumsOf: ({ size }) => ({ size }),
  createWriter,
};

/** The header states the size, so an entry of unknown size is held until its end. */
async function encode(plain: Content, { scratch }: EncodeOptions): Promise<TarData> {
  const { name, size, crc32 } = plain;
  // Sources keep to their sizes by themselves, so only a stated CRC is worth summing for.
  const isChecked = crc32 !== undefined || !size;
  const chunks = isChecked ? new Tally(name, plain).watch(plain.chunks) : plain.chunks;
  if (size) return { size, body: chunks };
  const held = new Lookahead(chunks, scratch);
  await held.endsWithin(Infinity);
  return { size: held.length, body: held };
}

function createWriter(output: ByteOutput, options: PlanOptions): Writer<TarData> {
  const { blockFactor, uid, gid, uname, gname } = options.tar ?? {};
  const tar = new TarOutputStream(output, { blockFactor });
  const fieldsOf = (entry: PlanEntry, mtime: number, size: number): TarEntryOptions => {
    const { name, mode, linkTarget } = entry;
    return { name, size, mtime, mode, linkTarget, uid, gid, uname, gname };
  };
  return {
    header: (entry, mtime, { size }) =>
      new HeaderEncoder(undefined).encode(toHeader(fieldsOf(entry, mtime, size))),
    async add(entry, mtime, { size, body }) {
      const header = fieldsOf(entry, mtime, size);
      if (body instanceof Uint8Array) {
        await tar.addEntry(header, body);
      } else {
        await tar.putNextEntry(header);
        if (isWhole(body)) await tar.skip(body);
        else
          for await (const piece of body)
            await (typeof piece === 'number' ? tar.skip(piece) : tar.write(piece));
        await tar.closeEntry();
      }
      const dataEnd = output.position - paddingAfter(size);
      return { dataStart: dataEnd - size, dataEnd, centralLength: 0, hadMarkerSize: false };
    },
    finish: () => tar.finish(),
  };
}
