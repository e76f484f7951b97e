import type { IncomingHttpHeaders } from 'node:http';
import type { S3ServiceException } from '@aws-sdk/client-s3';
import { Problem } from '../../base/problem.js';
import { MissingBucket } from '../../base/source-faults.js';
import { refusalFault, TransientFault } from '../fetch/origin-errors.js';
import type { HttpResponse } from '../fetch/pool/pool.js';

/** An error's code and region come early in its XML. */
const MAX_ERROR_LENGTH = 16 * 1024;
/** Refusals that new credentials may heal. */
const STALE_CREDENTIALS = new Set(['ExpiredToken', 'InvalidToken', 'TokenRefreshRequired']);
/** Refusals that pass although their status says otherwise. */
const TRANSIENT = new Set(['RequestTimeout', 'RequestTimeTooSkewed', ...STALE_CREDENTIALS]);

/** A store's answer other than success. Its text is not kept: that may quote a key id or signature. */
export class S3Refusal extends Error {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  /** Such as `NoSuchKey`, or empty. */
  readonly code: string;
  /** Where it says that the bucket is. */
  readonly region: string | undefined;

  constructor(status: number, headers: IncomingHttpHeaders, code = '', region = '') {
    super(`S3 answered ${status}`);
    this.status = status;
    this.headers = headers;
    this.code = /^(?!Unknown|Error$)\w{1,64}$/.test(code) ? code : '';
    const named = String(headers['x-amz-bucket-region'] ?? region);
    const isRedirect = status === 301 || status === 307 || status === 400;
    this.region = isRedirect && /^[a-z\d-]{1,40}$/.test(named) ? named : undefined;
  }

  get needsNewCredentials(): boolean {
    return STALE_CREDENTIALS.has(this.code);
  }
}

export async function readRefusal(response: HttpResponse): Promise<S3Refusal> {
  const xml = await readXml(response);
  const { status, headers } = response;
  return new S3Refusal(status, headers, textOf(xml, 'Code'), textOf(xml, 'Region'));
}

/** The start of a short answer. */
export async function readXml({ body }: HttpResponse): Promise<string> {
  let xml = '';
  for await (const chunk of body) {
    xml += Buffer.from(chunk).toString();
    if (xml.length > MAX_ERROR_LENGTH) break;
  }
  return xml;
}

/** What the first element of that name holds, as it is spelled. */
export function textOf(xml: string, name: string): string | undefined {
  return new RegExp(`<${name}>([^<]*)<`).exec(xml)?.[1];
}

/** The refusal that an error is, or that the SDK has made it from. */
export function refusalIn(error: unknown): S3Refusal | undefined {
  if (error instanceof S3Refusal) return error;
  const { name, $metadata, $response, Region } = error as S3ServiceException & { Region?: string };
  const status = $metadata?.httpStatusCode ?? 0;
  return status < 300 ? undefined : new S3Refusal(status, $response?.headers ?? {}, name, Region);
}

/** What a user is told of an error of a storage. */
export function s3Fault(label: string, error: unknown): unknown {
  if ((error as Error).name === 'CredentialsProviderError') {
    const advice = 'set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give the server a role';
    return new TransientFault('origin_failed', `there are no credentials for ${label}; ${advice}`);
  }
  const refusal = refusalIn(error);
  if (!refusal) return error;
  const { status, code, headers } = refusal;
  if (TRANSIENT.has(code)) return new TransientFault('origin_failed', `${label} answered ${code}`);
  if (code === 'NoSuchBucket') {
    return new MissingBucket('source_not_found', `${label} answered ${status} ${code}`);
  }
  if (code === 'InvalidObjectState') {
    const detail = `${label} is in an archive storage class, such as Glacier; restore it first`;
    return new Problem('origin_failed', `${detail} (${status} ${code})`);
  }
  return refusalFault(label, {
    status,
    reason: code || undefined,
    retryAfter: headers['retry-after'],
  });
}
