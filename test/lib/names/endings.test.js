import t from 'tap';
import { formatOfEnding } from '#lib/names/endings.js';

const ALL = ['zip', 'tar', 'tar.gz'];

t.test('an ending names a format, or none', async (t) => {
  const names = ['a.ZIP', 'a.tar', 'a.tar.gz', 'a.tgz', 'a.bin', 'a', 'a.7z/b', '/dev/stdout'];
  t.strictSame(
    names.map((name) => formatOfEnding(name, ALL) ?? 'none').join(' '),
    'zip tar tar.gz tar.gz none none none none',
  );
});

t.test('the ending of another format is refused, with the endings to use', async (t) => {
  for (const [name, format] of Object.entries({
    'a.tar.xz': 'xz',
    'a.tzst': 'zstd',
    'a.7Z': '7z',
  })) {
    const message = new RegExp(`a ${format} file.* in .zip or .tar or .tar.gz$`);
    t.throws(() => formatOfEnding(name, ALL), { code: 'invalid_argument', message });
  }
  t.throws(() => formatOfEnding('a.zip', ['tar']), { message: /a zip file.* in .tar$/ });
});
