import { crc32 } from 'node:zlib';
import t from 'tap';
import { assertWeRead, ownReaders } from '#support/own-readers.js';
import { seeded } from '#support/random.js';
import { craftZip, extraField, pack } from '#support/zip-craft.js';

const random = seeded('shapes');
const UTF8 = 0x800;

/** Each reader's view of the archive's only entry. */
async function assertEntry(t, entry, expected, options) {
  for (const [name, read] of Object.entries(ownReaders)) {
    const [[found]] = await read(craftZip([{ name: 'a', ...entry }]), options);
    t.hasStrict(found, expected, `${name}: ${JSON.stringify(expected)}`);
  }
}

for (const descriptor of [12, 16, 20, 24]) {
  for (const method of [0, 8]) {
    t.test(`method ${method} with descriptors of ${descriptor} bytes`, async (t) => {
      const tree = {
        empty: '',
        zeros: Buffer.alloc(40),
        'inner.zip': craftZip([{ name: 'x', content: 'inside', descriptor }]),
        text: random.text(300),
      };
      const bytes = craftZip(
        Object.entries(tree).map(([name, content]) => ({ name, content, method, descriptor })),
      );
      for (const length of [1, 7, 29, 65_536]) {
        await assertWeRead(t, bytes, tree, { chunkLength: () => length });
      }
    });
  }
}

t.test('a digital signature at the end of the directory is passed over', async (t) => {
  const signature = pack('PK\x01\x02', random.bytes(300));
  for (const zip64 of [false, true]) {
    const bytes = craftZip([{ name: 'a', content: 'signed' }], { signature, zip64 });
    await assertWeRead(t, bytes, { a: 'signed' });
    await assertWeRead(t, bytes, { a: 'signed' }, { chunkLength: () => 1 });
  }
});

t.test('stored content that imitates its own descriptor', async (t) => {
  const sum = crc32('head');
  const decoy = (crc, size, after) =>
    pack('head', 'PK\x07\x08', [4, crc], [4, 4], [4, size], after);
  const decoys = [
    decoy(sum - 1, 4, 'PK\x03\x04 wrong CRC'),
    decoy(sum, 5, 'PK\x01\x02 wrong size'),
    decoy(sum, 4, 'no record follows'),
  ];
  for (const content of decoys) {
    const bytes = craftZip([{ name: 'a', content, descriptor: 16 }]);
    await assertWeRead(t, bytes, { a: content });
    await assertWeRead(t, bytes, { a: content }, { chunkLength: () => 1 });
  }
});

t.test('content whose CRC is the signature of a descriptor', async (t) => {
  const content = Buffer.from('ac0a7ad5', 'hex');
  t.equal(crc32(content), 0x08074b50);
  for (const descriptor of [12, 16, 20, 24]) {
    for (const method of [0, 8]) {
      await assertWeRead(t, craftZip([{ name: 'a', content, descriptor, method }]), { a: content });
    }
  }
});

t.test('any mix of shapes, in chunks of any length', async (t) => {
  for (let round = 0; round < 25; round++) {
    const entries = Array.from({ length: random.int(1, 5) }, (_, index) => ({
      name: `file ${index}`,
      content: random.pick([random.text, random.bytes])(random.pick([0, 1, 900, 65_536, 300_000])),
      method: random.pick([0, 8]),
      ...random.pick([{}, { zip64: true }, { descriptor: random.pick([12, 16, 20, 24]) }]),
    }));
    const stub = random.bytes(random.pick([0, 1, 70_000]));
    const bytes = pack(stub, craftZip(entries, { zip64: random.chance(0.5), comment: 'note' }));
    const tree = Object.fromEntries(entries.map(({ name, content }) => [name, content]));
    await assertWeRead(t, bytes, tree, { chunkLength: () => random.int(1, 40_000) });
  }
});

t.test('an empty archive', async (t) => {
  await assertWeRead(t, craftZip([]), {});
  await assertWeRead(t, craftZip([], { zip64: true }), {});
  await assertWeRead(t, pack('#!/bin/sh\n', craftZip([], { comment: 'nothing' })), {});
});

t.test('an empty entry that is called deflated and has no data', (t) =>
  assertWeRead(t, craftZip([{ name: 'a', method: 8, data: Buffer.alloc(0) }]), { a: '' }),
);

t.test('a comment of the greatest length, and one that holds an end signature', async (t) => {
  for (const comment of ['c'.repeat(0xffff), pack('PK\x05\x06', Buffer.alloc(18), 'more')]) {
    const bytes = craftZip([{ name: 'a', content: 'text' }], { comment, zip64: true });
    await assertWeRead(t, bytes, { a: 'text' });
  }
});

t.test('names', async (t) => {
  const cp437 = Buffer.from('Gr\x94\xe1e', 'latin1');
  const shiftJis = Buffer.from('955c8e86', 'hex');
  const unicodePath = (of) => extraField(0x7075, pack([1, 1], [4, crc32(of)], '請求書'));

  await assertEntry(t, { name: 'Größe', flags: UTF8 }, { name: 'Größe' }, { codePage: 'cp866' });
  await assertEntry(t, { name: 'Größe' }, { name: 'Größe' });
  await assertEntry(t, { name: cp437 }, { name: 'Größe' });
  await assertEntry(t, { name: shiftJis }, { name: '表紙' }, { codePage: 'shift_jis' });
  await assertEntry(t, { name: '???', extra: unicodePath('???') }, { name: '請求書' });
  await assertEntry(t, { name: 'renamed', extra: unicodePath('???') }, { name: 'renamed' });
  await assertEntry(t, { name: 'a\\b\\' }, { name: 'a\\b\\', type: 'folder' });
  for (const read of Object.values(ownReaders)) {
    await t.rejects(read(craftZip([]), { codePage: 'klingon' }), { code: 'invalid_argument' });
  }
});

t.test('times, from the most exact field', async (t) => {
  const seconds = (iso) => [4, (Date.parse(iso) / 1000) >>> 0];
  const unix = (iso) => extraField(0x5455, pack([1, 1], seconds(iso)));
  const ntfs = extraField(
    0x000a,
    pack([4, 0], [2, 1], [2, 24], [8, 116444736012340000n], [8, 0], [8, 0]),
  );
  const assertTime = (entry, iso) => assertEntry(t, entry, { mtime: new Date(iso) });

  await assertTime({}, '2020-01-01T12:00:00Z');
  await assertTime({ extra: unix('2001-02-03T04:05:07Z') }, '2001-02-03T04:05:07Z');
  await assertTime({ extra: unix('1960-01-01Z') }, '1960-01-01Z');
  await assertTime({ extra: unix('2050-01-01Z'), dosTime: 0x8c210000 }, '2050-01-01Z');
  await assertTime({ extra: pack(unix('2001-01-01Z'), ntfs) }, '1970-01-01T00:00:01.234Z');
  await assertTime(
    { extra: extraField(0x5855, pack([4, 1], seconds('2010-01-01Z'))) },
    '2010-01-01Z',
  );
});
