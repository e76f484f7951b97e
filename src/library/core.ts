import { Archiver as Engine } from '../archiver.js';
import { Admission } from '../capacity/admission.js';
import type { Manifest } from '../manifest/schema.js';
import type { ApiSettings, ArchiverSettings } from '../settings/settings.js';
import { withoutSignature } from '../sources/http/signed-url.js';
import { type Outlet, Sender } from './sender.js';
import type { Archive, PlanOptions } from './types.js';
import { uploaderOf } from './upload.js';
import { toWebResponse } from './web-response.js';

/** With no store behind them, CRCs are worth keeping for long, but in little of the application's heap. */
const RETENTION = { idleMs: 60 * 60_000, idleBytes: 32 * 1024 * 1024 };

/** All of `createArchiver` that comes after its options and a manifest have been checked. */
export class Core {
  readonly #engine: Engine;
  readonly #outlet: Outlet;

  constructor(settings: ArchiverSettings, limits: ApiSettings, onError: Outlet['onError']) {
    this.#engine = new Engine(settings, { retention: RETENTION });
    const { capacity } = this.#engine;
    const admission = new Admission(capacity, limits);
    this.#outlet = { admission, heap: capacity.heap, clientTimeout: limits.clientTimeout, onError };
  }

  async plan(manifest: Manifest, { signal, resumable }: Required<PlanOptions>): Promise<Archive> {
    this.#outlet.admission.checkNotDraining();
    const lease = this.#outlet.heap.lease();
    try {
      const caller = { signal, lease };
      const archive = resumable
        ? await this.#engine.planResumable(manifest, caller, { identify: withoutSignature })
        : await this.#engine.plan(manifest, caller);
      const sender = new Sender(archive, lease.held, this.#outlet);
      const { filename, mediaType, size, entries } = archive;
      return {
        filename,
        mediaType,
        size,
        entries,
        skipped: archive.insides.plan.missing.map(({ name, code = 'origin_failed', cause }) => ({
          name,
          code,
          cause,
        })),
        stream: () => sender.toReadable(),
        toResponse: (request = { headers: {} }) => toWebResponse(sender, request),
        send: (request, response) => sender.send(request, response),
        upload: uploaderOf(this.#engine, archive, sender),
      };
    } finally {
      lease.release();
    }
  }

  async close(): Promise<void> {
    await this.#outlet.admission.drain(0);
    await this.#engine.close();
  }
}
