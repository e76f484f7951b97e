// The identity of a named storage. It never falls back to the server's own, which may see more.
import type { S3ClientConfig } from '@aws-sdk/client-s3';
import { untilAborted } from '../../../lib/io/until-aborted.js';
import { Problem } from '../../base/problem.js';
import { refusalFault, TransientFault } from '../fetch/origin-errors.js';
import type { ConnectionPool } from '../fetch/pool/pool.js';
import type { Exchange } from '../fetch/transport.js';
import type { StorageOptions } from './definition.js';
import { readXml, textOf } from './refusal.js';
import { encodeQuery, type Keys, Signer } from './signature.js';

const STS_TIMEOUT_MS = 15_000;

export interface Credentials extends Keys {
  sessionToken?: string | undefined;
  /** The SDK asks again shortly before it. */
  expiration?: Date;
}

type Provider = (caller?: object) => Promise<Credentials>;

/** `ofServer` gives the server's own identity, which can only be what assumes a role. */
export function credentialsOf(
  storage: StorageOptions,
  pool: ConnectionPool,
  ofServer: Provider,
): S3ClientConfig['credentials'] {
  const { accessKeyId = '', secretAccessKey = '', sessionToken, profile, roleArn } = storage;
  const ofKeys: Provider = async () => ({ accessKeyId, secretAccessKey, sessionToken });
  const own = profile ? ofProfile(profile) : ofKeys;
  if (!roleArn) return own;
  const source = profile || accessKeyId ? own : ofServer;
  return async (caller) => assumeRole(storage, await source(caller), pool);
}

/** The SDK's usual chain would go on to the server's role where the profile is missing. */
function ofProfile(profile: string): Provider {
  return async (caller) => {
    const { fromIni } = await import('@aws-sdk/credential-provider-ini');
    return fromIni({ profile, ignoreCache: true })(caller).catch((error: Error) => {
      if (error.name !== 'CredentialsProviderError') throw error;
      throw new Problem('origin_failed', "the storage's profile gives no credentials");
    });
  };
}

async function assumeRole(
  { roleArn, externalId, stsEndpoint, region = 'us-east-1' }: StorageOptions,
  keys: Credentials,
  pool: ConnectionPool,
): Promise<Credentials> {
  const domain = region.startsWith('cn-') ? 'amazonaws.com.cn' : 'amazonaws.com';
  const url = new URL(stsEndpoint ?? `https://sts.${region}.${domain}`);
  const body = encodeQuery({
    Action: 'AssumeRole',
    Version: '2011-06-15',
    RoleArn: roleArn,
    RoleSessionName: 'zipspout',
    ExternalId: externalId,
  });
  const unsigned = {
    host: url.host,
    'content-type': 'application/x-www-form-urlencoded',
    'x-amz-security-token': keys.sessionToken || undefined,
  };
  const request = { method: 'POST', path: url.pathname, query: '', headers: unsigned, body };
  const headers = new Signer(region, 'sts').sign(request, keys, Date.now());
  // Every request of the storage waits for this one, so it must end.
  const signal = AbortSignal.timeout(STS_TIMEOUT_MS);
  const exchange: Exchange = {
    traceparent: undefined,
    enter: () => undefined,
    own: (reply) => signal.addEventListener('abort', () => reply.destroy()),
  };
  const label = "STS, asked for the storage's role,";
  const ask = async (): Promise<Credentials> => {
    const sent = { url, target: url.pathname, method: 'POST', headers, body };
    const reply = await pool.request(sent, exchange);
    const xml = await readXml(reply);
    const accessKeyId = textOf(xml, 'AccessKeyId');
    const secretAccessKey = textOf(xml, 'SecretAccessKey');
    const expiration = new Date(textOf(xml, 'Expiration') ?? '');
    if (accessKeyId && secretAccessKey && expiration.getTime()) {
      return {
        accessKeyId,
        secretAccessKey,
        sessionToken: textOf(xml, 'SessionToken'),
        expiration,
      };
    }
    const reason = /^\w{1,64}$/.exec(textOf(xml, 'Code') ?? '')?.[0] ?? 'without credentials';
    const { message } = refusalFault(label, { status: reply.status, reason });
    const mayPass = reply.status >= 500 || reason === 'Throttling';
    throw new (mayPass ? TransientFault : Problem)('origin_failed', message);
  };
  try {
    return await untilAborted(ask(), signal);
  } catch (error) {
    throw signal.aborted ? new TransientFault('origin_timeout', `${label} did not answer`) : error;
  }
}
