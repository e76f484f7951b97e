import { createHash, timingSafeEqual } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import { Problem } from '../../src/base/problem.js';
import type { ApiSettings } from '../../src/settings/settings.js';
import { checkKeyless } from './keyless.js';

/** An `onRequest` hook, so it runs before any of the body is read. */
export function requireKey(settings: ApiSettings): (request: FastifyRequest) => Promise<void> {
  const digests = settings.apiKeys.map(digest);
  return async ({ headers, raw }) => {
    if (digests.length === 0) return checkKeyless(raw, settings);
    const key = /^bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
    if (!key) {
      throw new Problem('unauthorized', 'send an API key as "Authorization: Bearer <key>"');
    }
    // Digests are of one length and all are compared, so the time taken says nothing of the keys.
    const given = digest(key);
    if (!digests.map((known) => timingSafeEqual(known, given)).includes(true)) {
      throw new Problem('unauthorized', 'the API key is not one of ZIPSPOUT_API_KEYS');
    }
  };
}

function digest(key: string): Buffer {
  return createHash('sha256').update(key).digest();
}
