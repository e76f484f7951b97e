import type { ByteOutput } from '../../../lib/io/output.js';
import { isWhole } from '../../../lib/zip/write/content.js';
import type { Container, Writer } from './format.js';
import { TAR } from './tar.js';

/** One entry as a file of its own: its plain bytes, as a tar holds them, with no records around. */
export const FILE: Container = { ...TAR, createWriter };

function createWriter(output: ByteOutput): Writer {
  return {
    header: () => new Uint8Array(0),
    async add(_entry, _mtime, { body }) {
      const dataStart = output.position;
      if (isWhole(body)) await output.write(body);
      else for await (const piece of body) await output.write(piece);
      return { dataStart, dataEnd: output.position, centralLength: 0, hadMarkerSize: false };
    },
    finish: () => output.end(),
  };
}
