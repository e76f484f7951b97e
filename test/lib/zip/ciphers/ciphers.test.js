import { createCipheriv, createHmac, pbkdf2Sync } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { crc32, deflateRawSync } from 'node:zlib';
import t from 'tap';
import { ZipFile, ZipInputStream } from '#lib/index.js';
import { aesExtraField, createEncryptor, encryptionOverhead } from '#lib/zip/ciphers/encrypt.js';
import { lend, ownReaders } from '#support/own-readers.js';
import { seeded } from '#support/random.js';
import { craftZip, pack } from '#support/zip-craft.js';

const random = seeded('ciphers');

async function encrypt(encryption, password, chunks, checkByte = 0) {
  const encryptor = await createEncryptor(encryption, password, checkByte);
  const body = Array.from(chunks, (chunk) => Buffer.from(encryptor.update(chunk)));
  return pack(encryptor.head, Buffer.concat(body), encryptor.tail());
}

/** An entry for `craftZip`, deflated and encrypted. */
async function locked(encryption, password, content, name = 'a') {
  const crc = crc32(content);
  const data = await encrypt(encryption, password, [deflateRawSync(content)], crc >>> 24);
  const marks = encryption === 'zipcrypto' ? { method: 8 } : { method: 99, crc: 0 };
  return { name, content, data, flags: 1, extra: aesExtraField(encryption, 8), ...marks };
}

t.test('AES in chunks of any length equals the specification, block by block', async (t) => {
  const plain = random.bytes(200_003);
  const bytes = await encrypt(
    'aes256',
    'pw',
    lend(plain, () => random.pick([0, 1, 15, 16, 17, 70_001])),
  );
  const keys = pbkdf2Sync('pw', bytes.subarray(0, 16), 1000, 66, 'sha1');
  const aes = createCipheriv('aes-256-ecb', keys.subarray(0, 32), null);
  const blocks = Array.from({ length: 12_501 }, (_, index) =>
    aes.update(pack([8, index + 1], [8, 0])),
  );
  const body = plain.map((byte, at) => byte ^ blocks[at >> 4][at & 15]);
  const code = createHmac('sha1', keys.subarray(32, 64)).update(body).digest().subarray(0, 10);
  t.ok(bytes.subarray(16).equals(pack(keys.subarray(64), body, code)));
});

for (const [encryption, overhead] of Object.entries({ aes256: 28, aes128: 20, zipcrypto: 12 })) {
  t.test(`${encryption} salts afresh, adds ${overhead} bytes and leaves its input`, async (t) => {
    const plain = Buffer.alloc(64);
    const [first, second] = [
      await encrypt(encryption, 'pw', [plain]),
      await encrypt(encryption, 'pw', [plain]),
    ];
    t.notSame(first.subarray(20, 60), second.subarray(20, 60));
    t.strictSame([first.length - 64, encryptionOverhead(encryption)], [overhead, overhead]);
    t.strictSame(plain, Buffer.alloc(64));
  });
}

t.test('a changed byte fails the authentication of AES, small or long', async (t) => {
  for (const length of [50, 300_000]) {
    const entry = await locked('aes256', 'pw', random.bytes(length));
    for (const at of [40, entry.data.length - 1]) {
      const data = Buffer.from(entry.data).fill(entry.data[at] ^ 1, at, at + 1);
      for (const read of Object.values(ownReaders)) {
        await t.rejects(read(craftZip([{ ...entry, data }]), { password: 'pw' }), {
          message: /authentication/,
        });
      }
    }
  }
});

t.test('the CRC of AE-1 is verified', async (t) => {
  const entry = await locked('aes128', 'pw', random.text(99));
  entry.extra.writeUInt16LE(1, 4);
  for (const read of Object.values(ownReaders)) {
    await t.rejects(read(craftZip([entry]), { password: 'pw' }), { code: 'crc_mismatch' });
    await t.resolves(read(craftZip([{ ...entry, crc: crc32(entry.content) }]), { password: 'pw' }));
  }
});

t.test("a wrong password says so, also when it passes ZipCrypto's check byte", async (t) => {
  const zip = await ZipFile.open(craftZip([await locked('zipcrypto', 'pw', random.text(99))]));
  const errors = [];
  while (!errors.at(-1)?.cause && errors.length < 20_000) {
    errors.push(
      await zip.readEntry('a', { password: `guess ${errors.length}` }).catch((error) => error),
    );
  }
  t.ok(errors.at(-1).cause, 'one got past the check');
  t.ok(
    errors.every(({ code, message }) => code === 'wrong_password' && !message.includes('guess')),
  );
});

t.test('each entry can have a password of its own', async (t) => {
  const bytes = craftZip([
    await locked('aes256', 'first', Buffer.from('one'), 'first'),
    await locked('zipcrypto', 'second', Buffer.from('two'), 'second'),
  ]);
  const file = await ZipFile.open(bytes, { password: 'first' });
  t.equal(String(await file.readEntry('first')), 'one');
  t.equal(String(await file.readEntry('second', { password: Buffer.from('second') })), 'two');

  const forward = new ZipInputStream(bytes, { password: 'neither' });
  const contents = [];
  for await (const { name } of forward)
    contents.push(await text(forward.content({ password: name })));
  t.strictSame(contents, ['one', 'two']);
});
