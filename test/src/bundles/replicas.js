import { tempFolder } from '#support/folders.js';
import { needs } from '#support/programs.js';
import { startRedis } from '#support/redis.js';
import { startServer } from '#support/server.js';
import { until } from '#support/waiting.js';

/** Runs `check(t, replicas)` with two servers that share a folder, and with two that share Redis. */
export function onBothStores(t, name, settingsOf, check) {
  const run = async (t, store) => {
    const settings = { ...(await settingsOf(t)), ...store };
    const servers = [await startServer(t, settings), await startServer(t, settings)];
    const [first, second] = servers;
    const statusOn = async (server, { url }) =>
      (await server.request(`${new URL(url).pathname}/status`)).json();
    await check(t, {
      first,
      second,
      /** The link, as the second replica serves it. */
      onSecond: ({ url }) => url.replace(first.url, second.url),
      /** The status once no download runs. Asking a replica makes it save what it has counted. */
      async settled(link) {
        for (const server of servers) {
          await until('no download runs', async () => {
            return (await server.metric('zipspout_active_downloads')) === 0;
          });
        }
        await statusOn(second, link);
        return statusOn(first, link);
      },
    });
  };
  t.test(`${name}, in a folder`, (t) => run(t, { dataDir: tempFolder(t) }));
  t.test(`${name}, in Redis`, needs('redis-server'), async (t) =>
    run(t, { redisUrl: (await startRedis(t)).url }),
  );
}
