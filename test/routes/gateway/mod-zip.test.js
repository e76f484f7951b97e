import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { brotliCompressSync, crc32, gzipSync } from 'node:zlib';
import t from 'tap';
import { tempFolder } from '#support/folders.js';
import { LAST_MODIFIED, startOrigin } from '#support/origin.js';
import { needs, runOk } from '#support/programs.js';
import { seeded } from '#support/random.js';
import { startS3 } from '#support/s3.js';
import { entriesOf, textsOf } from '#support/stage.js';
import { assertOpens, needsReaders } from '#support/zip-readers.js';
import { listOf, MOD_ZIP, startRig } from './rig.js';

const LARGE = seeded('large').bytes(3 << 20);
const A = '- 5 /library/a.txt a.txt';
const hex = (content) => crc32(content).toString(16);

t.test('mod_zip lists', needs('nginx', 'minio'), async (t) => {
  const disk = tempFolder(t, {
    'library/a.txt': 'alpha',
    'library/b +%20ä.txt': 'beta',
    'library/large.bin': LARGE,
    'library/sub/c.txt': 'gamma',
    'library-private/secret.txt': 'secret',
    'other/a.txt': 'other',
  });
  symlinkSync(join(disk, 'other/a.txt'), join(disk, 'library/link.txt'));
  const cdn = await startOrigin(t, { 'public/d e.txt': 'delta', 'secret.txt': 'secret' });
  const s3 = await startS3(t, { media: { 'shared/f +g.txt': 'phi', 'secret.txt': 'secret' } });
  Object.assign(process.env, s3.env);
  const locations = [
    `/library/=${disk}/library`,
    `/library/other=${disk}/other/`,
    `${disk}/other=${disk}/other`,
    `/cdn/=${cdn.url}/public/`,
    '/s3/=s3://media/shared/',
  ];
  const { application, gateway, get, logOf } = await startRig(t, { locations, maxEntries: 20 });
  const texts = async (...list) => textsOf((await get(listOf(...list))).body);

  await t.test('every kind of location, stored in order', needsReaders(), async (t) => {
    application.routes['/convert'] = ({ url }, response) => response.end(url);
    application.routes['/@named'] = (_, response) => response.end('named');
    const list = [
      `${hex('alpha')} 5 /library/a.txt z/First  name.txt`,
      '- 4 /library/b%20+%2520%C3%A4.txt Größe%20.txt',
      '- 5 /library/other/a.txt longest prefix.txt',
      `- 5 ${disk}/other/a.txt absolute.txt`,
      '- 5 /cdn/d%20e.txt?sig=a%2Bb+c cdn.txt',
      '- 3 /s3/f%20+g.txt s3.txt',
      '- 14 /convert?a=%2F converted.txt',
      '- 5 @named named.txt',
      'ff 99 @directory empty',
      '- 4096 /library/sub folder as file',
    ];
    const { status, headers, body } = await get(listOf(list.join('\n')));
    t.equal(status, 200);
    t.has(headers, { 'content-type': 'application/zip', 'content-length': `${body.length}` });
    const tree = {
      'z/First  name.txt': 'alpha',
      'Größe%20.txt': 'beta',
      'longest prefix.txt': 'other',
      'absolute.txt': 'other',
      'cdn.txt': 'delta',
      's3.txt': 'phi',
      'converted.txt': '/convert?a=%2F',
      'named.txt': 'named',
      'empty/': null,
      'folder as file/': null,
    };
    await assertOpens(t, body, tree);
    t.strictSame(Object.keys(await entriesOf(body)), Object.keys(tree));
    t.ok(body.includes('alpha'));
    t.equal(cdn.requests.at(-1).url, '/public/d%20e.txt?sig=a%2Bb+c');
  });

  await t.test('the spellings that applications send', async (t) => {
    const crc = hex('alpha');
    const lines = [
      `${crc.toUpperCase()}   5  /library/a.txt   a `,
      `ffffffff${crc} 05 /library%2Fa.txt b`,
    ];
    for (const end of ['\n', '\r\n', '\r', '\n\n\r']) {
      t.strictSame(await texts(lines.join(end) + end), { 'a ': 'alpha', b: 'alpha' });
    }
    t.strictSame(await texts(A, { 'X-Archive-Files': 'zip; v=1' }, 206), { 'a.txt': 'alpha' });
    t.strictSame(await texts(`\ufeff\n${A}\n  \n${A}\n- 5 /library/a.txt /b\\c`), {
      'a.txt': 'alpha',
      'a (2).txt': 'alpha',
      'b/c': 'alpha',
    });
  });

  await t.test('a bad list is a 502, and only the log names its line', async (t) => {
    const cases = [
      ['-\t5\t/library/a.txt\ta', 'CRC SIZE LOCATION NAME'],
      ['# a comment of words', 'the CRC'],
      ['- five /library/a.txt a', 'the size'],
      ['- 5 /library/a.txt', 'CRC SIZE LOCATION NAME'],
      ['- 5 /library/a.txt ../a', '".."'],
      ['- 5 /library/a.txt a\tb', 'a control character'],
      ['- 6 /library/a.txt b', 'size_mismatch'],
      ['- 5 /library/gone.txt b', 'source_not_found'],
      ['- 5 /no-such-route b', 'source_not_found'],
      [`- 6 ${cdn.url}/secret.txt?token=hush b`, 'a whole URL'],
      ['- 6 /library/../library-private/secret.txt b', '".."'],
      ['- 6 /library/%2e%2E%2flibrary-private/secret.txt b', '".."'],
      ['- 6 /library-private/secret.txt b', 'source_not_found'],
      ['- 5 /library/link.txt b', 'source_not_allowed'],
      ['- 6 /s3/../secret.txt b', '".."'],
      ['- 6 /cdn/..%5csecret.txt b', '".."'],
      ['- 6 /cdn/%252e%252e/secret.txt b', 'source_not_allowed'],
    ];
    for (const [line, cause] of cases) {
      const reply = await get(listOf(`${A}\r\n\r\n${line}\r\n`));
      t.strictSame([reply.status, JSON.parse(reply.body).code], [502, 'invalid_list'], line);
      t.notMatch(String(reply.body), /library|line|127\.0/);
      const { detail } = await logOf(reply);
      t.match(detail, 'line 3: ');
      t.match(detail, cause);
    }
    t.match((await logOf(await get(listOf('')))).detail, 'it is empty');
    t.match((await logOf(await get(listOf(`${A}\n`.repeat(21))))).detail, 'too_many_entries');
    t.notMatch(JSON.stringify(gateway.api.logs), 'hush');
    t.notOk(cdn.requests.some(({ url }) => url.includes('secret')));
  });

  await t.test('a wrong CRC fails the download', async (t) => {
    const reply = get(listOf(`- 5 /library/a.txt a\n1234 ${LARGE.length} /library/large.bin b`));
    const outcome = await reply.then(
      ({ status }) => status,
      ({ code }) => code,
    );
    t.match(String(outcome), /^(?:502|ECONNRESET)$/);
  });

  await t.test('a marked reply of another status keeps it, without the list', async (t) => {
    const { status, headers, body } = await get(listOf(A, {}, 403));
    t.strictSame([status, headers['x-archive-files'], String(body)], [403, undefined, '']);
    t.equal((await get(listOf('', { etag: '"1"' }, 304))).status, 304);
  });

  await t.test("the application's headers reach the browser, less the markers", async (t) => {
    const passed = {
      'content-disposition': 'attachment; filename="\xc3\xa4.zip"',
      'set-cookie': ['a=1', 'b=2; HttpOnly'],
      etag: '"order-1"',
      'last-modified': 'Sun, 01 Mar 2026 12:00:00 GMT',
      expires: 'Mon, 02 Mar 2026 12:00:00 GMT',
      'access-control-allow-origin': '*',
    };
    const own = {
      'content-type': 'text/plain',
      'cache-control': 'public',
      'x-archive-charset': 'utf8',
    };
    const { headers } = await get(listOf(A, { ...passed, ...own }), {
      method: 'POST',
      body: 'a=1',
    });
    t.has(headers, { ...passed, 'content-type': 'application/zip' });
    t.equal(headers['cache-control'], 'private, no-transform, max-age=0');
    t.strictSame(
      Object.keys(headers).filter((name) => name.startsWith('x-archive')),
      [],
    );
    t.equal((await get(listOf(A))).headers['content-disposition'], undefined);
  });

  await t.test('a file is sent only the headers that the list names', async (t) => {
    const headers = {
      cookie: 'id=1',
      authorization: 'Bearer x',
      'x-tenant': '7',
      range: 'bytes=0-',
    };
    const list = '- 5 /cdn/d%20e.txt a\n- 3 /s3/f%20+g.txt b';
    for (const [names, expected] of [
      ['', [undefined, undefined, undefined]],
      ['COOKIE:x-Tenant:Range:Host:absent', ['id=1', '7', undefined]],
    ]) {
      cdn.requests.length = 0;
      t.equal(
        (await get(listOf(list, { 'X-Archive-Pass-Headers': names }), { headers })).status,
        206,
      );
      const { headers: sent } = cdn.requests.at(-1);
      t.strictSame([sent.cookie, sent['x-tenant'], sent.authorization], expected);
    }
  });

  await t.test("a file's X-Accel-Redirect is followed, within the same bounds", async (t) => {
    application.routes['/protected'] = ({ url, headers }, response) => {
      const location = new URL(url, application.url).searchParams.get('to') ?? url;
      response
        .writeHead(headers.cookie ? 200 : 403, headers.cookie && { 'X-Accel-Redirect': location })
        .end();
    };
    const via = (query) =>
      get(listOf(`- 5 /protected${query} a`, { 'X-Archive-Pass-Headers': 'Cookie' }), {
        headers: { cookie: 'id=1' },
      });
    t.strictSame(await textsOf((await via('?to=/library/a.txt')).body), { a: 'alpha' });
    t.match((await logOf(await via('?to=/library/../other/a.txt'))).detail, /line 1: .*"\.\."/);
    t.match((await logOf(await via(''))).detail, 'more than 10');
  });

  await t.test('a 503 in place of an X-Accel-Redirect is tried again', async (t) => {
    const statuses = [503];
    application.routes['/busy'] = (_, response) => {
      const status = statuses.shift();
      response
        .writeHead(status ?? 200, status ? {} : { 'X-Accel-Redirect': '/library/a.txt' })
        .end();
    };
    const { status, body } = await get(listOf('- 5 /busy a'));
    t.equal(status, 200);
    t.strictSame(await textsOf(body), { a: 'alpha' });
  });

  await t.test('a file may redirect or be gzipped, and keeps its own time', async (t) => {
    const redirect = (location) => (_, response) => response.writeHead(302, { location }).end();
    application.routes['/moved'] = redirect(`${cdn.url}/public/d%20e.txt`);
    application.routes['/astray'] = redirect(`${cdn.url}/secret.txt`);
    application.routes['/zipped'] = (_, response) =>
      response.writeHead(200, { 'Content-Encoding': 'gzip' }).end(gzipSync('alpha'));
    const { body } = await get(listOf('- 5 /moved a\n- 5 /zipped b'));
    t.strictSame(await textsOf(body), { a: 'delta', b: 'alpha' });
    t.strictSame((await entriesOf(body)).a.mtime, new Date(LAST_MODIFIED));
    t.match((await logOf(await get(listOf('- 6 /astray a')))).detail, 'source_not_allowed');
  });

  await t.test('names in other character sets', needs('python3'), async (t) => {
    const script = `import io, sys, zipfile
for e in zipfile.ZipFile(io.BytesIO(sys.stdin.buffer.read())).infolist():
    flag, at = bool(e.flag_bits & 0x800), e.extra.find(b'up')
    raw = e.orig_filename.encode('utf8' if flag else 'cp437')
    unicode = e.extra[at + 9:at + 4 + e.extra[at + 2]].decode() if at >= 0 else '-'
    print(raw.hex(), flag, unicode)`;
    const header = async (name, headers, location = '/library/a.txt') => {
      const list = Buffer.concat([Buffer.from(`- 5 ${location} `), Buffer.from(name, 'latin1')]);
      const { body: input } = await get(listOf(list, headers));
      return (await runOk('python3', ['-c', script], { input })).stdout.trim();
    };
    const charset = (name) => ({ 'X-Archive-Charset': name });
    const ya = '\xd1\x8f';
    for (const headers of [
      {},
      charset('utf8'),
      charset('UTF-8'),
      charset('unknown'),
      charset('latin1'),
    ]) {
      t.equal(await header(ya, headers), 'd18f True -', JSON.stringify(headers));
    }
    t.equal(await header(ya, charset('cp866')), 'ef False я');
    t.equal(await header(ya, charset('cp866'), '@directory'), 'ef2f False я/');
    t.equal(await header('/\x83\x5c', charset('native')), '835c False -');
    t.equal(
      await header(`a|\xff|${ya}`, { ...charset('cp866'), 'X-Archive-Name-Sep': '|' }),
      '617cff False я',
    );
    t.equal(
      (await get(listOf('- 5 /library/a.txt ../a|a', { 'X-Archive-Name-Sep': '|' }))).status,
      502,
    );
  });

  await t.test("a client's Accept-Encoding never garbles the list", async (t) => {
    const coders = { gzip: gzipSync, br: brotliCompressSync, other: (list) => `coded ${list}` };
    const compressing = ({ headers }, response) => {
      const coding = headers['accept-encoding'];
      const coded = coders[coding] && { 'Content-Encoding': coding };
      response.writeHead(200, { ...MOD_ZIP, ...coded }).end(coders[coding]?.(A) ?? A);
    };
    for (const coding of Object.keys(coders)) {
      for (const method of ['GET', 'POST']) {
        const { headers, body } = await get(compressing, {
          method,
          headers: { 'accept-encoding': coding },
        });
        t.strictSame(
          [headers['content-encoding'], await textsOf(body)],
          [undefined, { 'a.txt': 'alpha' }],
        );
      }
    }
  });

  await t.test('a list that breaks off is never taken for a shorter one', async (t) => {
    const cut = (_, response) =>
      response.writeHead(200, MOD_ZIP).write(`${A}\n`, () => response.destroy());
    t.equal((await get(cut)).status, 502);
  });

  await t.test("a list that only the connection's end delimits", async (t) => {
    const unframed =
      (body, header = 'X-Archive-Files: zip') =>
      (_, { socket }) => {
        socket.write(`HTTP/1.0 200 OK\r\n${header}\r\n\r\n`);
        socket.end(body);
      };
    const cut = await get(unframed(`${A}\n${A.slice(0, -2)}`));
    t.equal(cut.status, 502);
    t.match((await logOf(cut)).detail, 'Content-Length');
    const zipped = 'X-Archive-Files: zip\r\nContent-Encoding: gzip';
    t.equal((await get(unframed(gzipSync(A).subarray(0, -4), zipped))).status, 502);
    const manifest = '{"entries":[{"name":"a.txt","text":"alpha"}]}';
    const marker = 'X-Zipspout: manifest';
    t.equal((await get(unframed(manifest.slice(0, -2), marker))).status, 502);
    for (const whole of [[`${A}\n`], [`${A}\r`], [gzipSync(A), zipped], [manifest, marker]]) {
      t.strictSame(await textsOf((await get(unframed(...whole))).body), { 'a.txt': 'alpha' });
    }
  });

  await t.test('the locations and the application are no sources of the API', async (t) => {
    const sources = [
      `${disk}/library/a.txt`,
      `${cdn.url}/public/d%20e.txt`,
      `${application.url}/convert`,
      's3://media/shared/',
    ];
    for (const source of sources) {
      t.equal((await gateway.api.post('/v1/archives', [source])).status, 403, source);
    }
  });
});
