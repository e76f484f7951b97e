import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { devNull, tmpdir } from 'node:os';
import { join } from 'node:path';
import { childEnv } from './programs.js';

/** Runs in the child, which ends with its parent even if that is killed. */
const SERVER = `
  const [, module, directory, ...buckets] = process.argv;
  const configureBuckets = buckets.map((name) => ({ name }));
  new (require(module))({ address: '127.0.0.1', port: 0, silent: true, directory, configureBuckets })
    .run()
    .then(({ port }) => process.send(port));
  process.on('disconnect', () => process.exit());
`;

/** The settings that lead the AWS SDK to `endpoint`, and to nothing of this machine's own. */
export const s3Env = (endpoint) => ({
  AWS_ENDPOINT_URL: endpoint,
  AWS_ENDPOINT_URL_S3: endpoint,
  AWS_REGION: 'us-east-1',
  AWS_ACCESS_KEY_ID: 'S3RVER',
  AWS_SECRET_ACCESS_KEY: 'S3RVER',
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
  AWS_EC2_METADATA_DISABLED: 'true',
});

/**
 * Starts s3rver on loopback until the test ends (`t` may be null), with buckets filled from
 * `{ bucket: { key: content } }`. Gives `{ endpoint, env, put, remove, close }`.
 */
export async function startS3(t, buckets = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'zipspout-s3-'));
  const module = createRequire(import.meta.url).resolve('s3rver');
  // Its continuation tokens use DES, which only the legacy provider has.
  const args = ['--openssl-legacy-provider', '-e', SERVER, module, directory];
  const child = spawn(process.execPath, [...args, ...Object.keys(buckets)], {
    env: childEnv({ NODE_NO_WARNINGS: '1' }),
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const exited = once(child, 'exit');
  const close = async () => {
    child.kill('SIGKILL');
    await exited;
    rmSync(directory, { recursive: true, force: true });
  };
  t?.teardown(close);
  const [port] = await Promise.race([once(child, 'message'), exited]);
  if (child.exitCode !== null || child.signalCode) throw new Error('s3rver did not start');

  const endpoint = `http://127.0.0.1:${port}`;
  const send = async (bucket, key, request) => {
    const path = key.split('/').map(encodeURIComponent).join('/');
    const response = await fetch(`${endpoint}/${bucket}/${path}`, request);
    const text = await response.text();
    if (!response.ok) throw new Error(`s3rver answered ${response.status}: ${text}`);
  };
  const put = (bucket, key, content, headers) =>
    send(bucket, key, { method: 'PUT', body: Buffer.from(content), headers });
  const remove = (bucket, key) => send(bucket, key, { method: 'DELETE' });

  for (const [bucket, objects] of Object.entries(buckets)) {
    for (const [key, content] of Object.entries(objects)) await put(bucket, key, content);
  }
  return { endpoint, env: s3Env(endpoint), put, remove, close };
}
