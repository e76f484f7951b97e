import type { FastifyReply } from 'fastify';
import { Problem } from '../../src/base/problem.js';
import type { Caller } from '../../src/capacity/admission.js';
import { parseManifestBytes } from '../../src/manifest/parse.js';
import { type Manifest, optionsSchema } from '../../src/manifest/schema.js';
import type { ApiSettings } from '../../src/settings/settings.js';
import { readBody } from './body.js';
import { isUrlEncoded, parseForm } from './form.js';

/** The manifest in a request's body. The lease then pays for it, and no longer for the body. */
export async function readManifest(
  reply: FastifyReply,
  settings: ApiSettings,
  caller: Caller,
  { bundle }: { bundle?: boolean } = {},
): Promise<Manifest> {
  const { maxEntries } = settings;
  const { lease } = caller;
  const before = lease?.held ?? 0;
  const bytes = await readManifestBytes(reply, settings, caller);
  const bodyBytes = (lease?.held ?? 0) - before;
  const manifest = await parseManifestBytes(bytes, { maxEntries, bundle }, caller);
  lease?.shrinkTo(lease.held - bodyBytes);
  return manifest;
}

/** The JSON in a request's body: under any content type, or in a form's `manifest` field. */
export async function readManifestBytes(
  reply: FastifyReply,
  settings: ApiSettings,
  caller: Caller,
): Promise<Buffer> {
  const { headers, query } = reply.request;
  refuseStrayOptions(Object.keys(query as object), 'the query');
  const body = await readBody(reply, settings, caller);
  if (isUrlEncoded(body)) await caller.lease?.reserve(body.length, caller.signal);
  return manifestField(body, headers['content-type'] ?? '') ?? body;
}

function manifestField(body: Buffer, contentType: string): Buffer | undefined {
  const fields = parseForm(body, contentType);
  if (!fields) return undefined;
  const [field, another] = fields.filter(({ name }) => name === 'manifest');
  if (!field || another) {
    throw new Problem('invalid_request', 'the form needs one field "manifest" that holds the JSON');
  }
  refuseStrayOptions(
    fields.map(({ name }) => name),
    'a field of the form',
  );
  return field.value;
}

/** A button's name or a token is harmless, but an ignored `password` would not be. */
function refuseStrayOptions(names: string[], place: string): void {
  const stray = names.find((name) => Object.hasOwn(optionsSchema.shape, name));
  if (stray) {
    throw new Problem('invalid_request', `"${stray}" belongs in the manifest, not in ${place}`);
  }
}
