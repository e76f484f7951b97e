import t from 'tap';
import { checkCodePage, decodeText, encodeText } from '#lib/names/code-pages.js';

t.test('text survives a code page, or is not encoded at all', async (t) => {
  t.equal(encodeText('Größe', 'cp437').toString('hex'), '477294e165');
  t.equal(decodeText(encodeText('請求書?', 'shift_jis'), 'shift_jis'), '請求書?');
  t.equal(encodeText('請求書', 'cp437'), undefined);
});

t.test('a code page must be known, and leave ASCII as it is', async (t) => {
  for (const name of ['cp437', 'CP866', 'windows-1251', 'gbk', 'utf-8', '932']) {
    t.equal(checkCodePage(name), name);
  }
  t.throws(() => checkCodePage('klingon'), { code: 'invalid_argument', message: /is unknown/ });
  for (const name of ['utf-16le', 'utf-7', 'base64']) {
    t.throws(() => checkCodePage(name), { message: /cannot hold file names/ });
  }
});
