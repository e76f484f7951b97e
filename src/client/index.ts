// zipspout/client. It loads no dependency and no module of Node's.
export type { EntryInput as ManifestEntry, ManifestInput as Manifest } from '../manifest/input.js';
export type { WebhookEvent } from '../webhooks/event.js';
export {
  type CallOptions,
  type Client,
  type ClientOptions,
  createClient,
  type ExportOptions,
  type RevokeOptions,
} from './client.js';
export { type ErrorCode, ZipspoutError } from './error.js';
export { escapeGlob } from './escape-glob.js';
export type {
  BundlePart,
  BundleStatus,
  CreatedBundle,
  EntryList,
  ExportStatus,
} from './replies.js';
export { verifyWebhook } from './verify-webhook.js';
