import type { Scratch } from '../../../lib/memory/scratch.js';
import { Tally } from '../../../lib/zip/write/content.js';
import type { HeldStorages } from '../s3/storages.js';
import type { Pinned, PinRequest, RemoteLocation, SourceKind } from '../source.js';
import { checkStatedSize } from '../stated-size.js';
import type { RemoteSources } from './remote-sources.js';

export interface RemoteContext {
  sources: { remote: RemoteSources; storages?: HeldStorages; count: (bytes: number) => void };
  scratch: Scratch;
  traceparent?: string;
}

/** HTTP and S3. */
export const remoteKind: SourceKind<RemoteLocation, RemoteContext> = {
  open(location, { name, size, version, crc32, range, signal, isAhead }, context) {
    const { sources, scratch, traceparent } = context;
    const request = {
      name,
      size,
      version,
      crc32,
      range,
      signal,
      isAhead,
      scratch,
      traceparent,
      storages: sources.storages,
      onBytes: sources.count,
    };
    return sources.remote.open(location, request);
  },
  /** A listing has described a file that has its version already. */
  pin: (location, request, context) =>
    request.version === undefined ? describe(location, request, context) : undefined,
};

async function describe(
  location: RemoteLocation,
  request: PinRequest,
  context: RemoteContext,
): Promise<Pinned> {
  const { name, signal, checkSize } = request;
  const { sources, traceparent } = context;
  const facts = await sources.remote.describe(location, signal, { name, traceparent });
  checkStatedSize(name, request, facts.size);
  const { version, versionId, mtime, filename } = facts;
  const pinned = { size: request.size ?? facts.size, version, versionId, mtime, filename };
  const canTellChange = (version ?? request.crc32) !== undefined;
  if (canTellChange && facts.size !== undefined) return pinned;

  // Reading finds the size that an origin does not tell, and a CRC to stand in for a validator.
  checkSize(pinned.size ?? 0);
  const source = await remoteKind.open(location, { name, version, signal }, context);
  const tally = new Tally(name, request);
  for await (const _ of tally.watch(source.chunks)) checkSize(tally.size);
  return { ...pinned, size: tally.size, crc32: tally.crc32 };
}
