import type { Scratch } from '../../lib/memory/scratch.js';
import type { ManifestEntry } from '../manifest/schema.js';
import type { Copies } from './copies.js';
import { inlineKind } from './inline/kind.js';
import { type FileContext, fileKind } from './local/kind.js';
import { LocalFiles } from './local/local-files.js';
import { type RemoteContext, remoteKind } from './remote/kind.js';
import type { RemoteSources } from './remote/remote-sources.js';
import type { HeldStorages } from './s3/storages.js';
import type {
  OpenRequest,
  OpenSource,
  OwnLocation,
  Pinned,
  PinRequest,
  RemoteLocation,
  SourceKind,
} from './source.js';
import { suppliedKind } from './supplied/kind.js';

export { inlineBytes } from './inline/kind.js';

type SourceContext = FileContext & RemoteContext;
type Kinds = { [Location in OwnLocation as Location['kind']]: SourceKind<Location, SourceContext> };

/** A new kind of location does not compile until it has its line here. */
const KINDS: Kinds = {
  file: fileKind,
  http: remoteKind,
  s3: remoteKind,
  inline: inlineKind,
  supplied: suppliedKind,
};

function kindOf(location: OwnLocation): SourceKind<OwnLocation, SourceContext> {
  return KINDS[location.kind];
}

export interface SourceSetup {
  root: string | undefined;
  /** Where bundles are kept on disk. It is never a source. */
  dataDir?: string;
  remote: RemoteSources;
  copies: Copies;
  onBytes: (bytes: number) => void;
}

/** Every kind of source, for one request. */
export class Sources {
  readonly remote: RemoteSources;
  readonly copies: Copies;
  /** What `count` has been told. */
  bytesRead = 0;
  storages: HeldStorages | undefined;
  readonly #setup: SourceSetup;
  readonly #context: SourceContext;
  #local: LocalFiles | undefined;

  constructor(setup: SourceSetup, scratch: Scratch, traceparent?: string) {
    this.remote = setup.remote;
    this.copies = setup.copies;
    this.#setup = setup;
    this.#context = { sources: this, scratch, traceparent };
  }

  /** Counts bytes that were read from a disk or an origin. */
  readonly count = (bytes: number): void => {
    this.bytesRead += bytes;
    this.#setup.onBytes(bytes);
  };

  /** Throws where local files are off. */
  get local(): LocalFiles {
    this.#local ??= new LocalFiles(this.#setup.root, this.#setup.dataDir, this.count);
    return this.#local;
  }

  /** Finds the named storages that the request will read, and keeps them for as long as it lasts. */
  async holdStorages(names: Iterable<string>): Promise<HeldStorages> {
    this.storages = await this.remote.storages.hold(names);
    return this.storages;
  }

  /** Where an entry's `url` leads. Throws unless that may be read. Its storage must be held. */
  locate(entry: ManifestEntry): RemoteLocation {
    return this.remote.locate(entry.url ?? '', entry.headers, entry, this.storages);
  }

  open(location: OwnLocation, request: OpenRequest): Promise<OpenSource> {
    return kindOf(location).open(location, request, this.#context);
  }

  /** Undefined where there is nothing more to find out. */
  pin(location: OwnLocation, request: PinRequest): Promise<Pinned> | undefined {
    return kindOf(location).pin(location, request, this.#context);
  }

  async *counted(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      this.count(chunk.length);
      yield chunk;
    }
  }
}
