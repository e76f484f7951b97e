import type { Peer } from './job.js';
import { tar, tarStream } from './tar.js';
import { archiver, clientZip, yazl, zipJs, zipJsAtOnce } from './zip.js';

export const PEERS = {
  archiver,
  yazl,
  'client-zip': clientZip,
  'zip.js': zipJs,
  'zip.js, all entries at once': zipJsAtOnce,
  tar,
  'tar-stream': tarStream,
} satisfies Record<string, Peer>;

export type PeerName = keyof typeof PEERS;
