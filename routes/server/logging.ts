import { type DestinationStream, type Logger, pino } from 'pino';
import type { Settings } from '../../src/settings/settings.js';
import { SERIALIZERS } from '../monitoring/log-lines.js';
import { hideUrlSecrets } from '../monitoring/secrets.js';

/** Nothing here logs a request's URL, headers or body. Each whole line is cleaned even so. */
export function createLogger(settings: Settings, destination: DestinationStream): Logger {
  return pino(
    { level: settings.logLevel, serializers: SERIALIZERS, hooks: { streamWrite: hideUrlSecrets } },
    destination,
  );
}
