import { join } from 'node:path';
import t from 'tap';
import { needs, runOk } from '#support/programs.js';

/** Serves an archive whose source fails late, in both ways, and prints what curl makes of each. */
const PROGRAM = `
  import { once } from 'node:events';
  import { createServer } from 'node:http';
  import { createArchiver } from 'zipspout/archiver';

  async function* content() {
    yield new Uint8Array(1 << 20);
    await Bun.sleep(200);
    throw new Error('late');
  }
  const entries = [{ name: 'a', content, size: 2 << 20 }];
  const archive = await createArchiver({ onError() {} }).plan({ entries, format: 'tar' });
  let refusal;
  const web = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    fetch: (request) => archive.toResponse(request),
    error({ message }) {
      refusal = message;
      return new Response(null, { status: 500 });
    },
  });
  const node = createServer((request, response) => archive.send(request, response));
  await once(node.listen(0, '127.0.0.1'), 'listening');
  async function curl(port) {
    const flags = ['-sf', '--noproxy', '*', '-o', '/dev/null', '-w', '%{http_code}'];
    const child = Bun.spawn(['curl', ...flags, 'http://127.0.0.1:' + port]);
    return { status: await new Response(child.stdout).text(), failed: (await child.exited) !== 0 };
  }
  const toResponse = await curl(web.port);
  console.log(JSON.stringify({ toResponse, refusal, send: await curl(node.address().port) }));
  process.exit();`;

t.test('under Bun, a late fault never looks like success', needs('bun', 'curl'), async (t) => {
  const cwd = join(import.meta.dirname, '../../..');
  const { stdout } = await runOk('bun', ['--no-install', '--eval', PROGRAM], { cwd });
  t.match(JSON.parse(stdout), {
    toResponse: { status: '500', failed: true },
    refusal: /Bun.*send/,
    send: { status: '200', failed: true },
  });
});
