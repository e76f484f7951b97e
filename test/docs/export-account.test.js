import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import t from 'tap';
import { runDocExamples } from '#support/doc-examples.js';
import { startGuideApplication } from '#support/guide-application.js';
import { needs } from '#support/programs.js';
import { startS3 } from '#support/s3.js';
import { bytesOf, spawnServer } from '#support/server.js';
import { freePort, until } from '#support/waiting.js';
import { SECRET } from '../src/webhooks/receiver.js';

t.test(
  'the guide exports an account, and mails its link',
  needs('minio', 'bash', 'curl', 'unzip'),
  async (t) => {
    const s3 = await startS3(t, {
      media: { 'users/ada/beach.jpg': 'sand', 'users/bob/a.jpg': 'b' },
    });
    const guide = readFileSync(
      new URL('../../docs/guides/export-account.md', import.meta.url),
      'utf8',
    );
    const settings = parseEnv(/^```ini\n(.*?)^```/ms.exec(guide)[1]);
    const PORT = `${await freePort()}`;
    const server = await spawnServer(t, {
      ...s3.env,
      ...settings,
      ZIPSPOUT_API_KEYS: 'key',
      ZIPSPOUT_WEBHOOK_URL: settings.ZIPSPOUT_WEBHOOK_URL.replace('3000', PORT),
      ZIPSPOUT_WEBHOOK_SECRET: SECRET,
      ZIPSPOUT_EXPORT_SECRET: 'sixteen characters',
    });
    Object.assign(process.env, { ZIPSPOUT_URL: server.url, ZIPSPOUT_API_KEY: 'key' });
    const app = await startGuideApplication(t, 'export-account.md', {
      PORT,
      ZIPSPOUT_WEBHOOK_SECRET: SECRET,
    });
    const folder = await runDocExamples(t, 'guides/export-account.md', {}, ['sh']);

    const [, url] = await until('it has mailed', () => /To ada: .* (\S+)\n/.exec(app.output()));
    t.strictSame(await bytesOf(await fetch(url)), readFileSync(join(folder, 'my-account.zip')));
  },
);
