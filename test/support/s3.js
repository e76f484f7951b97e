// A real MinIO on loopback, until the test ends. Guard the test with `needs('minio')`.
import { copyFileSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { devNull, tmpdir } from 'node:os';
import { join } from 'node:path';
import { startDaemon } from './daemon.js';
import { needs } from './programs.js';
import { freePort } from './waiting.js';

export const KEYS = { accessKeyId: 'zipspout-test', secretAccessKey: 'zipspout-test-secret' };
const PUTS_AT_ONCE = 8;

/** The settings that lead the AWS SDK to `endpoint`, and to nothing of this machine's own. */
export const s3Env = (endpoint) => ({
  AWS_ENDPOINT_URL: endpoint,
  AWS_ENDPOINT_URL_S3: endpoint,
  AWS_REGION: 'us-east-1',
  AWS_ACCESS_KEY_ID: KEYS.accessKeyId,
  AWS_SECRET_ACCESS_KEY: KEYS.secretAccessKey,
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
  AWS_EC2_METADATA_DISABLED: 'true',
});

/**
 * Starts MinIO with buckets filled from `{ bucket: { key: content } }`. Gives its `endpoint`, the
 * `env` that leads to it, and the AWS SDK's client as `sdk`. `put` takes more of PutObject's fields.
 * `tls` is from `makeCertificate`.
 * A file that calls this outside any test is skipped as a whole where there is no MinIO.
 */
export async function startS3(t, buckets = {}, { region, tls } = {}) {
  const { skip } = needs('minio');
  if (skip && t.plan && !t.parent) {
    t.plan(0, skip);
    await new Promise(() => t.on('end', () => process.exit()));
  }
  const endpoint = await startMinio(t, region, tls);
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const { S3 } = await import('@aws-sdk/client-s3');
  const sdk = new S3({
    endpoint,
    region: region ?? 'us-east-1',
    credentials: { ...KEYS },
    forcePathStyle: true,
    // A request that expects a 100 gets an agent of its own, without the certificate.
    ...(tls && { requestHandler: { httpsAgent: { ca: tls.cert } }, expectContinueHeader: false }),
    requestChecksumCalculation: 'WHEN_REQUIRED',
  });
  t.teardown(() => sdk.destroy());
  const put = (Bucket, Key, content, fields = {}) =>
    sdk.putObject({ Bucket, Key, Body: Buffer.from(content), ...fields });
  const get = async (Bucket, Key) =>
    Buffer.from(await (await sdk.getObject({ Bucket, Key })).Body.transformToByteArray());
  const remove = (Bucket, Key) => sdk.deleteObject({ Bucket, Key });
  const presign = async (bucket, key, expiresIn) => {
    const { host, pathname: path } = new URL(`${endpoint}/${bucket}/${encodeKey(key)}`);
    const headers = { host, 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD' };
    const signer = await sdk.config.signer({ name: 'sigv4' });
    const { query } = await signer.presign({ method: 'GET', path, headers }, { expiresIn });
    return `${endpoint}${path}?${new URLSearchParams(query)}`;
  };
  const putAll = async (bucket, objects) => {
    const queue = Object.entries(objects).values();
    const work = async () => {
      for (const [key, content] of queue) await put(bucket, key, content);
    };
    await Promise.all(Array.from({ length: PUTS_AT_ONCE }, work));
  };

  for (const [Bucket, objects] of Object.entries(buckets)) {
    await sdk.createBucket({ Bucket });
    await putAll(Bucket, objects);
  }
  return { endpoint, env: s3Env(endpoint), sdk, put, putAll, get, remove, presign };
}

const encodeKey = (key) => key.split('/').map(encodeURIComponent).join('/');

async function startMinio(t, region, tls) {
  const folder = mkdtempSync(join(tmpdir(), 'zipspout-s3-'));
  const address = `127.0.0.1:${await freePort()}`;
  const endpoint = `${tls ? 'https' : 'http'}://${address}`;
  if (tls) {
    const certs = join(folder, '.minio', 'certs');
    mkdirSync(certs, { recursive: true });
    copyFileSync(tls.certFile, join(certs, 'public.crt'));
    copyFileSync(tls.keyFile, join(certs, 'private.key'));
  }
  const env = {
    HOME: folder,
    MINIO_ROOT_USER: KEYS.accessKeyId,
    MINIO_ROOT_PASSWORD: KEYS.secretAccessKey,
    MINIO_UPDATE: 'off',
    MINIO_BROWSER: 'off',
    ...(region && { MINIO_SITE_REGION: region }),
  };
  let daemon;
  t.teardown(async () => {
    await daemon?.stop('SIGKILL');
    rmSync(folder, { recursive: true, force: true });
  });
  // It prints its address once it serves requests.
  const isReady = (output) => output.includes(`API: ${endpoint}`);
  const args = ['server', '--address', address, join(folder, 'data')];
  daemon = await startDaemon('minio', args, isReady, { env });
  return endpoint;
}
