import t from 'tap';
import { startGuideApplication } from '#support/guide-application.js';
import { needs } from '#support/programs.js';
import { startS3 } from '#support/s3.js';
import { bytesOf, startServer } from '#support/server.js';
import { textsOf } from '#support/stage.js';
import { freePort } from '#support/waiting.js';

t.test(
  "the guide's application gives an order from S3, which resumes",
  needs('minio'),
  async (t) => {
    const s3 = await startS3(t, {
      'shop-files': { 'orders/1042/a.txt': 'a', 'orders/7/b.txt': 'b' },
    });
    Object.assign(process.env, s3.env);
    const port = await freePort();
    await startGuideApplication(t, 'gateway.md', { PORT: `${port}` });
    const { app } = await startServer(t, {
      s3Buckets: 'shop-files',
      apiKeys: 'key',
      upstream: `http://127.0.0.1:${port}`,
      gatewayPort: 0,
    });
    const gateway = await app.listenAsGateway();
    const get = (order, headers) => fetch(`${gateway}/orders/${order}/download`, { headers });

    const first = await get(1042, { range: 'bytes=0-99' });
    const rest = await get(1042, { range: 'bytes=100-', 'if-range': first.headers.get('etag') });
    t.equal(rest.status, 206);
    t.strictSame(await textsOf(Buffer.concat([await bytesOf(first), await bytesOf(rest)])), {
      'a.txt': 'a',
      'README.txt': 'Thank you for your order.',
    });
    t.match(await (await get(8)).json(), { status: 502, code: 'invalid_list' });
  },
);
