// MinIO checks whole signatures in minio.test.js. These are the cases that it cannot be asked.
import t from 'tap';
import { findEndpoint, SdkClients } from '#src/sources/s3/sdk.js';
import { Signer } from '#src/sources/s3/signature.js';
import { s3Env } from '#support/s3.js';

const KEYS = { accessKeyId: 'id', secretAccessKey: 'secret' };
const REQUEST = { method: 'GET', path: '/a', query: '', headers: { host: 'store' } };
const MIDNIGHT = Date.UTC(2030, 0, 1);

t.test('a kept signing key gives way to a new day and to a new secret', async (t) => {
  const kept = new Signer('eu-west-1', 's3');
  for (const [keys, time] of [
    [KEYS, MIDNIGHT - 1],
    [KEYS, MIDNIGHT],
    [{ ...KEYS, secretAccessKey: 'rotated' }, MIDNIGHT],
  ]) {
    const fresh = new Signer('eu-west-1', 's3');
    t.strictSame(kept.sign(REQUEST, keys, time), fresh.sign(REQUEST, keys, time));
  }
});

t.test("Amazon's own endpoints are worked out, with no request", async (t) => {
  const { AWS_ENDPOINT_URL: _any, AWS_ENDPOINT_URL_S3: _s3, ...env } = s3Env('');
  process.env = env;
  // With no pool, a request would throw.
  const sdk = await new SdkClients({}).of('us-west-2');
  const cases = {
    media: ['media.s3.us-west-2.amazonaws.com/', 's3'],
    'my.media': ['s3.us-west-2.amazonaws.com/my.media/', 's3'],
    'a--usw2-az1--x-s3': [
      'a--usw2-az1--x-s3.s3express-usw2-az1.us-west-2.amazonaws.com/',
      's3express',
    ],
  };
  for (const [bucket, [place, service]] of Object.entries(cases)) {
    const { url, base, signer } = await findEndpoint(sdk, bucket);
    t.equal(url.origin + base, `https://${place}`);
    t.match(signer.sign(REQUEST, KEYS, MIDNIGHT).authorization, `/us-west-2/${service}/`);
  }
});
