import { readFileSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { ZipFile, ZipOutputStream } from '#lib/index.js';
import { assertWeRead, ownReaders } from '#support/own-readers.js';
import { seeded } from '#support/random.js';
import { makers, sampleTree } from '#support/zip-makers.js';
import { assertOpens, needsReaders } from '#support/zip-readers.js';

const password = 'open sesame';
const tree = { ...sampleTree(), 'several blocks.bin': seeded('interop').bytes(1_200_003) };

async function write(options, entries = tree) {
  const destination = new PassThrough();
  const bytes = buffer(destination);
  const zip = new ZipOutputStream(destination, { password, ...options });
  for (const [name, content] of Object.entries(entries)) {
    await zip.addEntry(name, content ? [content.subarray(0, 5), content.subarray(5)] : []);
  }
  await zip.finish();
  return bytes;
}

const readersOf = {
  aes256: ['sevenZip', 'bsdtar'],
  aes128: ['sevenZip', 'bsdtar'],
  zipcrypto: ['unzip', 'sevenZip', 'bsdtar', 'python'],
};
for (const [encryption, readers] of Object.entries(readersOf)) {
  for (const compression of ['store', 'deflate']) {
    for (const bufferPerEntry of [true, false]) {
      const name = `our ${encryption}, ${compression}, ${bufferPerEntry ? 'measured' : 'streamed'}`;
      t.test(name, needsReaders(readers), async (t) => {
        const bytes = await write({ encryption, compression, bufferPerEntry });
        const files = (await ZipFile.open(bytes)).entries.filter(({ type }) => type === 'file');
        t.ok(files.every((entry) => entry.encryption === encryption));
        await assertOpens(t, bytes, tree, { readers, password });
        await assertWeRead(t, bytes, tree, { password });
      });
    }
  }
}

t.test('a password outside ASCII is UTF-8', needsReaders(readersOf.zipcrypto), async (t) => {
  const small = { a: Buffer.from('some text') };
  for (const [encryption, readers] of Object.entries(readersOf)) {
    const options = { encryption, readers, password: 'Größe 鍵' };
    await assertOpens(t, await write(options, small), small, options);
  }
});

const bsdtar = (options) => ['--options', options, '--passphrase', password];
const theirs = [
  ['zipcrypto', 'infoZip', ['-P', password]],
  ['zipcrypto', 'infoZipPipe', ['-P', password, '-0']],
  ['zipcrypto', 'sevenZip', [`-p${password}`, '-mem=ZipCrypto']],
  ['aes128', 'sevenZip', [`-p${password}`, '-mem=AES128']],
  ['aes192', 'sevenZip', [`-p${password}`, '-mem=AES192']],
  ['aes256', 'sevenZip', [`-p${password}`, '-mem=AES256']],
  ['zipcrypto', 'bsdtarPipe', bsdtar('zip:encryption=zipcrypt')],
  ['aes128', 'bsdtarPipe', bsdtar('zip:encryption=aes128,zip:compression=store')],
  ['aes256', 'bsdtarPipe', bsdtar('zip:encryption=aes256,zip:zip64')],
];
for (const [encryption, name, args] of theirs) {
  t.test(`${encryption} by ${name}`, makers[name].needs(), async (t) => {
    const bytes = readFileSync(await makers[name].make(t, tree, args));
    t.equal((await ZipFile.open(bytes)).getEntry('noise.bin').encryption, encryption);
    await assertWeRead(t, bytes, tree, { password, chunkLength: () => 30_001 });
    for (const read of Object.values(ownReaders)) {
      await t.rejects(read(bytes), { code: 'password_required' });
      await t.rejects(read(bytes, { password: 'wrong' }), { code: 'wrong_password' });
    }
  });
}
