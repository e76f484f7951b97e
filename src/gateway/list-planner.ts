import type { IncomingHttpHeaders } from 'node:http';
import { mapInOrder } from '../../lib/io/ordered-window.js';
import type { Archive } from '../archive/archive.js';
import type { NoteStore } from '../archive/pins/notes.js';
import type { Archiver } from '../archiver.js';
import type { Caller } from '../capacity/admission.js';
import { parseManifestBytes } from '../manifest/parse.js';
import type { ManifestEntry } from '../manifest/schema.js';
import type { Service } from '../service.js';
import type { Settings } from '../settings/settings.js';
import { withoutSignature } from '../sources/http/signed-url.js';
import { parseEsriList } from './lists/esri.js';
import { asListFault, invalidList, type List, readAt } from './lists/list.js';
import { choosePassedHeaders, parseModZipList } from './lists/mod-zip.js';
import { type LocatedSource, Locations } from './locations.js';
import { type ListKind, textOf } from './markers.js';
import { GatewayRecords } from './records.js';

/** A list as an application has sent it, in answer to a client's request. */
export interface ListReply {
  kind: ListKind;
  body: Buffer;
  headers: IncomingHttpHeaders;
  requestHeaders: IncomingHttpHeaders;
}

const PROBES_AT_ONCE = 8;
/** As many as nginx follows. */
const MAX_ACCEL_REDIRECTS = 10;

const placeInManifest = (index: number): string => `entry ${index + 1}`;

/** Turns the lists of an application into archives that resume, here or on another replica. */
export class ListPlanner {
  readonly records: GatewayRecords;
  readonly #service: Service;
  readonly #settings: Settings;
  readonly #locations: Locations;
  /** For mod_zip's lists alone: their locations and the application are no sources of the API. */
  readonly #locationArchiver: Archiver;

  constructor(service: Service, settings: Settings, upstream: string) {
    this.records = new GatewayRecords(service.store);
    this.#service = service;
    this.#settings = settings;
    this.#locations = new Locations(settings.locations, upstream);
    this.#locationArchiver = service.archiver.withSources(this.#locations.allowed);
  }

  /**
   * A fault of the list or of its files, now or while it is written, is `invalid_list`.
   * `onReference` hears the list's `reference` before any of its files can fail.
   */
  async plan(
    reply: ListReply,
    caller: Caller,
    onReference: (reference: string | undefined) => void,
  ): Promise<Archive> {
    const { manifest, placeOf } = await this.#parse(reply, caller).catch((error: unknown) => {
      throw asListFault(error, placeInManifest);
    });
    onReference(manifest.reference);
    const blameList = (error: unknown): never => {
      throw asListFault(error, placeOf);
    };
    const archiver = reply.kind === 'mod_zip' ? this.#locationArchiver : this.#service.archiver;
    const openNotes = (identity: string): NoteStore =>
      this.records.notesOf(identity, this.#service.onWarning);
    const options = { identify: withoutSignature, openNotes };
    const archive = await archiver.planResumable(manifest, caller, options).catch(blameList);
    return { ...archive, write: (sink, given) => archive.write(sink, given).catch(blameList) };
  }

  close(): Promise<void> {
    return this.#locationArchiver.close();
  }

  async #parse({ kind, body, headers, requestHeaders }: ListReply, caller: Caller): Promise<List> {
    const { maxEntries } = this.#settings;
    if (kind === 'esri') return parseEsriList(body, maxEntries, caller);
    if (kind === 'manifest') {
      const manifest = await parseManifestBytes(body, { maxEntries }, caller);
      return { manifest, placeOf: placeInManifest };
    }
    const passed = textOf(headers['x-archive-pass-headers']) ?? '';
    const list = await parseModZipList(body, {
      ...caller,
      locations: this.#locations,
      maxEntries,
      charset: textOf(headers['x-archive-charset']),
      separator: textOf(headers['x-archive-name-sep']),
      passedHeaders: choosePassedHeaders(passed, requestHeaders),
    });
    const { entries } = list.manifest;
    const own = entries.flatMap(({ url }, at) => (this.#locations.isOfApplication(url) ? at : []));
    const follow = async (at: number): Promise<void> => {
      entries[at] = await this.#follow(entries[at] as ManifestEntry, list.placeOf(at), caller);
    };
    for await (const _ of mapInOrder(own, PROBES_AT_ONCE, follow));
    return list;
  }

  /** The application may answer for a file with an `X-Accel-Redirect` to its true location. */
  async #follow(first: ManifestEntry, place: string, caller: Caller): Promise<ManifestEntry> {
    const { remote } = this.#locationArchiver;
    let entry = first;
    for (let redirects = 0; redirects <= MAX_ACCEL_REDIRECTS; redirects++) {
      const { url, headers, ...rest } = entry;
      if (!this.#locations.isOfApplication(url)) return entry;
      const location = await remote.accelRedirectOf({ kind: 'http', url, headers }, caller);
      if (!location) return entry;
      const locate = (): LocatedSource => this.#locations.locate(location, headers);
      entry = { ...rest, ...readAt(`${place}: its X-Accel-Redirect`, locate) };
    }
    throw invalidList(`${place}: it leads through more than ${MAX_ACCEL_REDIRECTS} redirects`);
  }
}
