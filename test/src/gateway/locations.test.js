import t from 'tap';
import { Locations } from '#src/gateway/locations.js';
import { parseLocationRule } from '#src/settings/location-rule.js';
import { loadSettings } from '#src/settings/settings.js';
import { seeded } from '#support/random.js';

const RULES = ['/disk/=/srv/disk/', '/s3=s3://media/in/', '/cdn/ = https://cdn.example.com/in'];
const locations = new Locations(
  [...RULES, '/decode=http://127.0.0.1:90/decode'],
  'http://app/base/',
);

t.test('where a location leads', async (t) => {
  const cases = {
    '/disk/a%20b+c?x=1': { path: '/srv/disk/a b+c', within: '/srv/disk' },
    '/%64isk/100%': { path: '/srv/disk/100%', within: '/srv/disk' },
    '/s3/a%3Fb%2520?signed': { url: 's3://media/in/a?b%20' },
    '/s3': { url: 's3://media/in/' },
    '/%63dn/a%2fb%2B+%#\xc3\xa4?q=%2F#': {
      url: 'https://cdn.example.com/in/a/b%2B+%25%23%C3%A4?q=%2F%23',
    },
    '/decode?value=YQ==': { url: 'http://127.0.0.1:90/decode?value=YQ==' },
    '/disk2/a': { url: 'http://app/base/disk2/a' },
    '@other.example/a': { url: 'http://app/base/@other.example/a' },
  };
  for (const [location, source] of Object.entries(cases)) {
    t.strictSame(locations.locate(location), source, location);
  }
  t.throws(() => locations.locate('/disk/%FF'), { message: 'is not UTF-8' });
});

t.test('no location leaves what its prefix maps to', async (t) => {
  const random = seeded('locations');
  const pieces = ['/', '/', '.', '..', '%2e', '%2F', '\\', '%5c', 'a', '%', '?', '#', '@', '%00'];
  const bases = ['/srv/disk', 's3://media/in', 'https://cdn.example.com/in', 'http://app/base'];
  const escapes = [];
  let located = 0;
  for (let round = 0; round < 5000; round++) {
    const prefix = random.pick(['/disk/', '/s3/', '/cdn/', '']);
    const location = prefix + Array.from({ length: 5 }, () => random.pick(pieces)).join('');
    let source;
    try {
      source = locations.locate(location);
    } catch (error) {
      if (!/could leave|not UTF-8/.test(error.message)) throw error;
      continue;
    }
    located++;
    const target = source.path ?? new URL(source.url.replace(/^s3:.*/, encodeKey)).href;
    const base = bases[['/disk/', '/s3/', '/cdn/', ''].indexOf(prefix)];
    if (!`${target.replace(/\?.*/, '')}/`.startsWith(`${base}/`)) escapes.push(location);
  }
  t.ok(located > 1000);
  t.strictSame(escapes, []);
});

/** As the AWS SDK sends a key. */
function encodeKey(url) {
  return url.replace(/[%?#\\]/g, encodeURIComponent);
}

t.test('a rule that cannot be used is refused at the start', async (t) => {
  t.throws(() => parseLocationRule('/library/'), { message: 'PREFIX=TARGET' });
  t.throws(() => parseLocationRule('/a/=ftp://example.com/'), { message: 'must be a folder' });
  const env = { ZIPSPOUT_UPSTREAM: 'http://app', ZIPSPOUT_LOCATIONS: '/a=/a,/b=http://b/?key' };
  t.throws(() => loadSettings(env), { message: /^item 2 of ZIPSPOUT_LOCATIONS .* a query/ });
});
