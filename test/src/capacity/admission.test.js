import { once } from 'node:events';
import t from 'tap';
import { Admission } from '../../../dist/src/capacity/admission.js';
import { Capacity } from '../../../dist/src/capacity/capacity.js';

t.test('the downloads of one share can be listed and ended', async (t) => {
  const admission = new Admission(new Capacity({ memoryLimit: 1 << 20 }), { maxDownloads: 10 });
  const start = (share) =>
    admission
      .run({ kind: 'download', share, watch: () => () => {} }, async ({ signal }) => {
        if (!signal.aborted) await once(signal, 'abort');
        signal.throwIfAborted();
      })
      .catch((reason) => reason);
  const [first, second, ...others] = ['a', 'a', 'b', undefined].map(start);
  t.same(admission.shares(), ['a', 'b']);

  const revoked = new Error('revoked');
  admission.abortShare('a', revoked);
  t.equal(await first, revoked);
  t.equal(await second, revoked);
  t.same(admission.shares(), ['b']);
  t.equal(admission.downloads, 2);
  admission.abortAll();
  await Promise.all(others);
});
