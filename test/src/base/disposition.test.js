import { parse } from 'content-disposition';
import t from 'tap';
import { contentDisposition } from '#src/base/disposition.js';

const CASES = [
  // As given, as a browser saves it, and as a client that knows only ASCII does.
  ['order 1042.zip', 'order 1042.zip', 'order 1042.zip'],
  ['🚀 plan.zip', '🚀 plan.zip', '_ plan.zip'],
  ['Café Größe.tar.gz', 'Café Größe.tar.gz', 'Cafe Gro_e.tar.gz'],
  ['請求書.zip', '請求書.zip', 'archive.zip'],
  ['two\r\nSet-Cookie: a.zip', 'two Set-Cookie_ a.zip', 'two Set-Cookie_ a.zip'],
  ['../a\\b "c".zip', '_a_b _c_.zip', '_a_b _c_.zip'],
  ['100%25; x.zip', '100%25; x.zip', '100_25; x.zip'],
  ['a\u202efdp.zip', 'afdp.zip', 'afdp.zip'],
  ['\0.tar', 'archive.tar', 'archive.tar'],
  [`${'請'.repeat(300)}.zip`, `${'請'.repeat(66)}.zip`, 'archive.zip'],
];

t.test('any filename gives a valid header and a sensible name', async (t) => {
  for (const [given, saved, fallback] of CASES) {
    const header = contentDisposition(given);
    t.match(header, /^attachment; [ -~]+$/);
    t.equal(parse(header).parameters.filename, saved);
    t.equal(parse(header, { extended: false }).parameters.filename, fallback);
  }
});
