import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { startDaemon } from '#support/daemon.js';
import { tempFolder } from '#support/folders.js';
import { spawnServer } from '#support/server.js';
import { type Job, nameOf } from '../peers/job.js';
import type { PeerName } from '../peers/peers.js';
import type { Build } from './build.js';
import type { Contents } from './check.js';
import { curl, type Download } from './curl.js';
import type { Contestant } from './race.js';
import { type Scope, withScope } from './scope.js';
import type { Workloads } from './workloads.js';

const PEER_SERVER = fileURLToPath(new URL('../peers/server.js', import.meta.url));
const LIBRARY_SERVER = fileURLToPath(new URL('library-server.js', import.meta.url));
const UPLOAD_SERVER = fileURLToPath(new URL('../peers/sdk-upload.js', import.meta.url));
export const LIBRARY = 'src/library/index.js';

export interface Manifest extends Omit<Job, 'entries'> {
  entries: (string | object)[];
  measure?: boolean;
  checksums?: 'sha256';
  bufferPerEntry?: boolean;
}

/** The real `zipspout serve`, with default settings. */
export interface Service {
  url: string;
  pid: number;
  metric(name: string): Promise<number>;
  bundle(manifest: Manifest): Promise<{ url: string; size: number | null }>;
  /** Its entry for `POST /v1/archives`. */
  post(manifest: Manifest, contents: Contents): Contestant;
}

export interface Setup {
  build: Build;
  workloads: Workloads;
  withPeers: boolean;
}

/** Starts the servers of one case, each a fresh process, and stops them when the case ends. */
export class Stage {
  readonly scope: Scope;
  readonly build: Build;
  readonly workloads: Workloads;
  readonly withPeers: boolean;

  constructor(scope: Scope, { build, workloads, withPeers }: Setup) {
    this.build = build;
    this.scope = scope;
    this.workloads = workloads;
    this.withPeers = withPeers;
  }

  /** Runs `work` on a stage of its own, whose servers stop as soon as it ends. */
  briefly<T>(work: (stage: Stage) => Promise<T>): Promise<T> {
    return withScope((scope) => work(new Stage(scope, this)));
  }

  /** `more` is added to the environment of the process. */
  async service(allowedOrigin: string = '', more: Record<string, string> = {}): Promise<Service> {
    const env = { ZIPSPOUT_ROOT: this.workloads.root, ZIPSPOUT_ALLOW_URLS: allowedOrigin };
    const server = await spawnServer(this.scope, { ...env, ...more }, this.build.command);
    const pid = server.pid as number;
    return {
      ...server,
      pid,
      bundle: (manifest) => server.bundle(named(manifest)),
      post: (manifest, contents) => {
        const download = this.#post(`${server.url}/v1/archives`, named(manifest));
        return { name: 'zipspout', isPeer: false, pid, download, contents };
      },
    };
  }

  async peer(name: PeerName, job: Job): Promise<Contestant> {
    const { url, pid } = await this.#startScript([PEER_SERVER, name]);
    // It loads its library at the first request, which must not count against it.
    await curl(this.#post(url, { ...job, entries: job.entries.slice(0, 1) }));
    const download = this.#post(url, job);
    return { name, isPeer: true, pid, download, contents: this.contentsOf(job) };
  }

  /** A bare `node:http` server that answers with `archive.send` of `zipspout/archiver`. */
  async library(job: Job): Promise<Contestant> {
    const { url, pid } = await this.#startScript([LIBRARY_SERVER, this.build.path(LIBRARY)]);
    const download = this.#post(url, named(job));
    return { name: 'archive.send', isPeer: false, pid, download, contents: this.contentsOf(job) };
  }

  /** A server that pipes `archive.stream()` into the AWS SDK's `Upload`. `env` leads to the store. */
  async sdkUpload(job: Job, env: Record<string, string>): Promise<Download> {
    const { url } = await this.#startScript([UPLOAD_SERVER, this.build.path(LIBRARY)], env);
    return this.#post(url, named(job));
  }

  contentsOf({ entries, password }: Job): Contents {
    const names = entries.map(nameOf);
    return { files: new Map(names.map((name) => [name, this.path(name)])), password };
  }

  path(name: string): string {
    return join(this.workloads.root, name);
  }

  /** A path that nothing is at yet. */
  tempFile(): string {
    return join(tempFolder(this.scope), 'file');
  }

  /** Starts a server that works in the root, and prints its URL once it listens. */
  async #startScript(
    args: string[],
    env: Record<string, string> = {},
  ): Promise<{ url: string; pid: number | undefined }> {
    const isReady = (output: string): boolean => output.endsWith('/\n');
    const daemon = await startDaemon(process.execPath, args, isReady, {
      cwd: this.workloads.root,
      env,
    });
    this.scope.teardown(() => daemon.stop());
    return { url: daemon.output().trim(), pid: daemon.pid };
  }

  #post(url: string, manifest: object): Download {
    const body = this.tempFile();
    writeFileSync(body, JSON.stringify(manifest));
    return { url, body };
  }
}

/** A bare path would be named by its last segment, where the peers keep all of it. */
export function named(manifest: Manifest): Manifest {
  const entries = manifest.entries.map((path) =>
    typeof path === 'string' ? { name: path, path } : path,
  );
  return { ...manifest, entries };
}
