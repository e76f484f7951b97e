import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { startDaemon } from '#support/daemon.js';
import { tempFolder } from '#support/folders.js';
import { spawnServer } from '#support/server.js';
import { type Job, nameOf } from '../peers/job.js';
import type { PeerName } from '../peers/peers.js';
import type { Contents } from './check.js';
import { curl, type Download } from './curl.js';
import type { Contestant } from './race.js';
import type { Scope } from './scope.js';
import type { Workloads } from './workloads.js';

const PEER_SERVER = fileURLToPath(new URL('../peers/server.js', import.meta.url));

export interface Manifest extends Omit<Job, 'entries'> {
  entries: (string | object)[];
}

/** The real `zipspout serve`, with default settings. */
export interface Service {
  url: string;
  pid: number;
  metric(name: string): Promise<number>;
  bundle(manifest: Manifest): Promise<{ url: string; size: number | null }>;
  /** Its entry for `POST /v1/archives`. */
  post(manifest: Manifest, contents: Contents, name?: string): Contestant;
}

/** Starts the servers of one case, each a fresh process, and stops them when the case ends. */
export class Stage {
  readonly scope: Scope;
  readonly workloads: Workloads;
  readonly withPeers: boolean;

  constructor(scope: Scope, workloads: Workloads, withPeers: boolean) {
    this.scope = scope;
    this.workloads = workloads;
    this.withPeers = withPeers;
  }

  async service(allowedOrigin: string = ''): Promise<Service> {
    const env = { ZIPSPOUT_ROOT: this.workloads.root, ZIPSPOUT_ALLOW_URLS: allowedOrigin };
    const server = await spawnServer(this.scope, env);
    const pid = server.pid as number;
    return {
      ...server,
      pid,
      bundle: (manifest) => server.bundle(named(manifest)),
      post: (manifest, contents, name = 'zipspout') => {
        const download = this.#post(`${server.url}/v1/archives`, named(manifest));
        return { name, role: 'ours', pid, download, contents };
      },
    };
  }

  async peer(name: PeerName, job: Job, role: Contestant['role']): Promise<Contestant> {
    const isReady = (output: string): boolean => output.endsWith('/\n');
    const options = { cwd: this.workloads.root };
    const daemon = await startDaemon(process.execPath, [PEER_SERVER, name], isReady, options);
    this.scope.teardown(() => daemon.stop());
    const url = daemon.output().trim();
    // It loads its library at the first request, which must not count against it.
    await curl(this.#post(url, { ...job, entries: job.entries.slice(0, 1) }));
    const download = this.#post(url, job);
    return { name, role, pid: daemon.pid, download, contents: this.contentsOf(job) };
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

  #post(url: string, manifest: object): Download {
    const body = this.tempFile();
    writeFileSync(body, JSON.stringify(manifest));
    return { url, body };
  }
}

/** A bare path would be named by its last segment, where the peers keep all of it. */
function named(manifest: Manifest): Manifest {
  const entries = manifest.entries.map((path) =>
    typeof path === 'string' ? { name: path, path } : path,
  );
  return { ...manifest, entries };
}
