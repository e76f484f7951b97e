import t from 'tap';
import { decodeRecord, encodeRecord } from '#src/bundles/record.js';

const { signal } = new AbortController();
const plain = {
  plan: { options: {}, archives: [], entries: [{ name: 'a.txt' }] },
  createdAt: 1,
  reference: 'order 7',
};

t.test('a record is version 3 only if it uses something new', async (t) => {
  for (const [record, version] of [
    [plain, 2],
    [{ ...plain, downloadLimit: 1 }, 3],
    [{ plan: { ...plain.plan, options: { checksums: { algorithm: 'md5' } } } }, 3],
    [{ plan: { ...plain.plan, entries: [{ name: 'a', digests: { md5: '0'.repeat(32) } }] } }, 3],
  ]) {
    const bytes = await encodeRecord(record, signal);
    t.equal(bytes[0], version);
    t.strictSame(await decodeRecord(bytes, signal), record);
  }
});
