// The guide's policy, file and manifest, against a MinIO that enforces the policy.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { textOf } from '#src/sources/s3/refusal.js';
import { encodeQuery, Signer } from '#src/sources/s3/signature.js';
import { tempFolder } from '#support/folders.js';
import { KEYS, startS3 } from '#support/s3.js';
import { startStage } from '#support/stage.js';

const GUIDE = readFileSync(
  new URL('../../docs/guides/customer-buckets.md', import.meta.url),
  'utf8',
);
const [POLICY, FILE, MANIFEST] = GUIDE.match(/(?<=^```\w+\n).*?(?=^```)/gms);
const Bucket = 'acme-files';
const s3 = await startS3(t, { [Bucket]: {} }, { region: 'eu-west-1' });
await s3.sdk.putBucketVersioning({ Bucket, VersioningConfiguration: { Status: 'Enabled' } });
await s3.putAll(Bucket, { 'shared/2026/a.txt': 'a', 'private/b.txt': 'b' });

/** A server with the guide's file, and temporary keys that have no more than `policy`. */
async function startWith(t, policy, file = FILE) {
  const body = encodeQuery({ Action: 'AssumeRole', Version: '2011-06-15', Policy: policy });
  const own = {
    host: new URL(s3.endpoint).host,
    'content-type': 'application/x-www-form-urlencoded',
  };
  const request = { method: 'POST', path: '/', query: '', headers: own, body };
  const headers = new Signer('eu-west-1', 'sts').sign(request, KEYS, Date.now());
  const xml = await (await fetch(s3.endpoint, { method: 'POST', headers, body })).text();
  const filled = file
    .replace('…', textOf(xml, 'AccessKeyId'))
    .replace('…', textOf(xml, 'SecretAccessKey'));
  const added = `  sessionToken: ${textOf(xml, 'SessionToken')}\n  endpoint: ${s3.endpoint}\n`;
  return startStage(t, { storages: join(tempFolder(t, { file: filled + added }), 'file') });
}

t.test('the policy is enough, and allows no more', async (t) => {
  const { texts, bundle } = await startWith(t, POLICY);
  t.strictSame(await texts(JSON.parse(MANIFEST)), { '2026/a.txt': 'a' });
  t.match(await bundle(JSON.parse(MANIFEST)), { entries: 1 });
  t.strictSame(await texts(JSON.parse(MANIFEST.replace('2026', '2027'))), {});

  const { refusal } = await startWith(t, POLICY, FILE.replace('/shared/', ''));
  for (const url of ['s3://acme-files/private/', 's3://acme-files/private/b.txt']) {
    t.match(await refusal([{ url, storage: 'acme', optional: true }]), { detail: 'AccessDenied' });
  }
});

t.test('what it adds for pinVersions is enough', async (t) => {
  const policy = JSON.parse(POLICY);
  policy.Statement[0].Action.push('s3:GetObjectVersion');
  policy.Statement[1].Action.push('s3:ListBucketVersions');
  const { bundle } = await startWith(t, JSON.stringify(policy));
  const { url, warnings } = await bundle({ ...JSON.parse(MANIFEST), pinVersions: true });
  t.strictSame(warnings, []);
  await s3.remove(Bucket, 'shared/2026/a.txt');
  t.equal((await fetch(url)).status, 200);
});
