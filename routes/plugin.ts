import type { FastifyInstance, RegisterOptions } from 'fastify';
import { inspectRoot } from '../src/settings/root.js';
import { type ApiOptions, parseApiOptions } from '../src/settings/settings.js';
import { addApi } from './api.js';
import { openContext } from './context.js';
import { SERIALIZERS } from './monitoring/log-lines.js';
import { Metrics } from './monitoring/metrics.js';

/** The settings of the API, in camel case. */
export type ZipspoutOptions = ApiOptions;

/**
 * The API as a Fastify plugin. Its hooks, its body parser and its error handler hold for its own
 * routes alone, and it reads no environment variable of zipspout's.
 *
 * ```ts
 * await app.register(zipspout, { prefix: '/zip', root: '/srv/files', apiKeys: [key] });
 * ```
 */
export default async function zipspout(
  app: FastifyInstance,
  options: ZipspoutOptions,
): Promise<void> {
  // Fastify passes on its own options too.
  const { prefix, logLevel, logSerializers, ...ours } = options as ZipspoutOptions &
    RegisterOptions & { logSerializers?: unknown };
  const settings = parseApiOptions(ours);
  const log = app.log.child({}, { serializers: SERIALIZERS, ...(logLevel && { level: logLevel }) });
  for (const warning of await inspectRoot(settings, 'the option "root"')) log.warn(warning);
  addApi(app, openContext(settings, log, new Metrics()));
}
