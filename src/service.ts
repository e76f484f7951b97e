import type { Archive, Bundle, CreatedBundle } from './archive/archive.js';
import type { Manifest } from './manifest/schema.js';
import type { Settings } from './settings.js';

export interface ServiceEvents {
  onSourceBytes?: (bytes: number) => void;
  onOriginRetry?: () => void;
  onWarning?: (message: string, error: unknown) => void;
}

const notImplemented = (): Promise<never> => Promise.reject(new Error('not implemented'));

export class Service {
  readonly settings: Settings;
  readonly events: ServiceEvents;

  constructor(settings: Settings, events: ServiceEvents = {}) {
    this.settings = settings;
    this.events = events;
  }

  planArchive(_manifest: Manifest, _signal: AbortSignal): Promise<Archive> {
    return notImplemented();
  }

  planFolder(_path: string, _manifest: Manifest, _signal: AbortSignal): Promise<Archive> {
    return notImplemented();
  }

  createBundle(_manifest: Manifest, _signal: AbortSignal): Promise<CreatedBundle> {
    return notImplemented();
  }

  openBundle(_id: string, _signal: AbortSignal): Promise<Bundle> {
    return notImplemented();
  }

  revokeBundle(_id: string): Promise<void> {
    return notImplemented();
  }

  checkStore(): Promise<void> {
    return notImplemented();
  }

  /** Nothing is held yet, so there is nothing to count or to close. */
  usage(): { memory: number; spool: number } {
    return { memory: 0, spool: 0 };
  }

  close(): Promise<void> {
    return Promise.resolve();
  }
}
