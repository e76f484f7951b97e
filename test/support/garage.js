// A real Garage on loopback: an S3 server that shares no code with MinIO. Guard with `needs('garage')`.
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startDaemon } from './daemon.js';
import { runOk } from './programs.js';
import { freePort } from './waiting.js';

/**
 * Starts Garage with one bucket, filled from `{ key: content }`. `storage` is the part of a named
 * storage that leads to it. `addKeys` gives new keys for the bucket, and `removeKeys` revokes them.
 */
export async function startGarage(t, bucket, objects) {
  const folder = mkdtempSync(join(tmpdir(), 'zipspout-garage-'));
  const [rpc, s3] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const config = join(folder, 'garage.toml');
  // It reports to nobody unless it is given a trace sink or peers.
  writeFileSync(
    config,
    `metadata_dir = "${folder}/meta"
data_dir = "${folder}/data"
db_engine = "sqlite"
replication_factor = 1
rpc_bind_addr = "${rpc}"
rpc_public_addr = "${rpc}"
rpc_secret = "${randomBytes(32).toString('hex')}"
[s3_api]
s3_region = "garage"
api_bind_addr = "${s3}"
`,
  );
  let daemon;
  t.teardown(async () => {
    await daemon?.stop('SIGKILL');
    rmSync(folder, { recursive: true, force: true });
  });
  const isReady = (output) => output.includes('S3 API server listening');
  daemon = await startDaemon('garage', ['-c', config, 'server'], isReady);
  const garage = async (line) => (await runOk('garage', ['-c', config, ...line.split(' ')])).stdout;
  await garage(`layout assign -z test -c 1G ${(await garage('node id -q')).slice(0, 16)}`);
  await garage('layout apply --version 1');
  await garage(`bucket create ${bucket}`);

  const addKeys = async () => {
    const accessKeyId = `GK${randomBytes(12).toString('hex')}`;
    const secretAccessKey = randomBytes(32).toString('hex');
    await garage(`key import --yes ${accessKeyId} ${secretAccessKey}`);
    await garage(`bucket allow --read --write --key ${accessKeyId} ${bucket}`);
    return { accessKeyId, secretAccessKey };
  };
  const removeKeys = ({ accessKeyId }) => garage(`key delete --yes ${accessKeyId}`);

  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const { S3 } = await import('@aws-sdk/client-s3');
  const storage = { endpoint: `http://${s3}`, region: 'garage' };
  const sdk = new S3({
    ...storage,
    credentials: await addKeys(),
    forcePathStyle: true,
    requestChecksumCalculation: 'WHEN_REQUIRED',
  });
  t.teardown(() => sdk.destroy());
  for (const [Key, content] of Object.entries(objects)) {
    await sdk.putObject({ Bucket: bucket, Key, Body: Buffer.from(content) });
  }
  return { storage, addKeys, removeKeys };
}
