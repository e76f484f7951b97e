import { lookup } from 'node:dns/promises';
import type { FastifyInstance } from 'fastify';
import { errorCode, quote } from '../../lib/errors.js';
import { type Settings, SettingsError } from '../../src/settings/settings.js';
import { isLoopback } from '../request/keyless.js';

const BAD_HOST = 'it is not an address of this machine; set ZIPSPOUT_HOST (--host)';
const PORT_SETTINGS = {
  port: 'ZIPSPOUT_PORT (--port)',
  gatewayPort: 'ZIPSPOUT_GATEWAY_PORT (--gateway-port)',
};
const LISTEN_FAULTS: Record<string, string> = {
  EADDRINUSE: 'the port is taken; stop what uses it, or set {port}',
  EACCES: 'the port needs privileges; set {port} to one above 1023',
  EADDRNOTAVAIL: BAD_HOST,
  EAFNOSUPPORT: BAD_HOST,
  ENOTFOUND: BAD_HOST,
  EAI_AGAIN: BAD_HOST,
};

/** Resolves to a URL by which this machine reaches the server. */
export async function listen(
  app: FastifyInstance,
  settings: Settings,
  portKey: keyof typeof PORT_SETTINGS = 'port',
): Promise<string> {
  const { host, [portKey]: port } = settings;
  try {
    const address = await resolveHost(host);
    checkExposure(address, settings);
    await app.listen({ host: address, port });
    return app.listeningOrigin.replace(/\/\/(?:0\.0\.0\.0|\[::\]):/, '//127.0.0.1:');
  } catch (error) {
    const fault = LISTEN_FAULTS[errorCode(error) ?? '']?.replace('{port}', PORT_SETTINGS[portKey]);
    throw fault
      ? new SettingsError(`cannot listen on ${quote(host)}, port ${port}: ${fault}`)
      : error;
  }
}

/** One address, so that the one that is judged is the one that is listened on. */
async function resolveHost(host: string): Promise<string> {
  const addresses = await lookup(host.replace(/^\[(.*)\]$/, '$1'), { all: true });
  return (addresses.find(({ family }) => family === 4) ?? addresses[0])?.address ?? host;
}

export function checkExposure(address: string, { apiKeys, allowAnonymous }: Settings): void {
  if (apiKeys.length > 0 || allowAnonymous) return;
  if (isLoopback(address)) return;
  throw new SettingsError(
    `on ${address}, anybody who can reach the server could read its sources; set ZIPSPOUT_API_KEYS, or ZIPSPOUT_ALLOW_ANONYMOUS=true if that is meant`,
  );
}
