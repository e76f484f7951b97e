// Real Redis servers on loopback, until the test ends. Guard the test with `needs('redis-server')`.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startDaemon } from './daemon.js';
import { tempFolder } from './folders.js';
import { runOk } from './programs.js';
import { freePort, until } from './waiting.js';

const SLOTS = 16_384;

/** `config` has more lines for its configuration file. `tls` comes from `makeCertificate`. */
export async function startRedis(t, { password, config = [], tls, isSentinel = false } = {}) {
  const port = await freePort();
  const folder = tempFolder(t);
  const file = join(folder, 'redis.conf');
  const storage = ['save ""', 'appendonly yes', 'appendfsync no', 'repl-diskless-sync-delay 0'];
  const lines = [
    ...['bind 127.0.0.1', `dir "${folder}"`],
    ...(tls ? tlsConfig(port, tls) : [`port ${port}`]),
    ...(isSentinel ? [] : storage),
    ...(password ? [`requirepass "${password}"`, `masterauth "${password}"`] : []),
    ...config,
  ];
  writeFileSync(file, lines.join('\n'));
  const args = isSentinel ? [file, '--sentinel'] : [file];
  let daemon;
  const redis = {
    port,
    url: `redis${tls ? 's' : ''}://${credentials(password)}127.0.0.1:${port}`,
    /** Kills it. What it has acknowledged stays on disk. */
    stop: async () => daemon?.stop('SIGKILL'),
    /** Starts it again on the same port and data, after stopping it if it runs. */
    async restart() {
      await redis.stop();
      const isReady = (output) => /Ready to accept|\+monitor/.test(output);
      daemon = await startDaemon('redis-server', args, isReady);
    },
    /** Leaves its connections open, but unanswered until `thaw`. */
    freeze: () => daemon.signal('SIGSTOP'),
    thaw: () => daemon.signal('SIGCONT'),
    /** Runs one command, and gives the reply as text. */
    async command(...words) {
      const env = password ? { REDISCLI_AUTH: password } : {};
      const flags = ['-p', port, ...(tls ? ['--tls', '--cacert', tls.certFile] : [])];
      return (await runOk('redis-cli', [...flags, ...words].map(String), { env })).stdout.trim();
    },
  };
  t.teardown(redis.stop);
  await redis.restart();
  return redis;
}

/** A Cluster. With `withReplicas`, `replicas[i]` takes over when `primaries[i]` fails. */
export async function startCluster(
  t,
  {
    shards = 3,
    withReplicas = false,
    announce = ['cluster-announce-ip 127.0.0.1'],
    ...options
  } = {},
) {
  const nodes = [];
  const addNode = async () => {
    const bus = await freePort();
    const config = [
      ...['cluster-enabled yes', `cluster-port ${bus}`, ...announce],
      ...['cluster-node-timeout 1000', 'cluster-replica-validity-factor 0'],
    ];
    const node = await startRedis(t, { ...options, config });
    await node.command('cluster', 'set-config-epoch', nodes.length + 1);
    for (const other of nodes) await other.command('cluster', 'meet', '127.0.0.1', node.port, bus);
    nodes.push(node);
    return node;
  };
  const everyNode = (test) => async () => (await Promise.all(nodes.map(test))).every(Boolean);

  for (let shard = 0; shard < shards; shard++) {
    const [first, next] = [shard, shard + 1].map((each) => Math.floor((each * SLOTS) / shards));
    await (await addNode()).command('cluster', 'addslotsrange', first, next - 1);
  }
  const primaries = [...nodes];
  for (const primary of withReplicas ? primaries : []) {
    const [replica, id] = [await addNode(), await primary.command('cluster', 'myid')];
    await until(
      'it replicates',
      async () => (await replica.command('cluster', 'replicate', id)) === 'OK',
    );
  }
  const replicas = nodes.slice(shards);
  for (const replica of replicas) await untilInSync(replica);
  const isSettled = async (node) =>
    /cluster_state:ok/.test(await node.command('cluster', 'info')) &&
    (await node.command('cluster', 'nodes')).split(/[ ,]slave /).length > replicas.length;
  await until('the Cluster has formed', everyNode(isSettled));
  return { url: primaries[0].url, primaries, replicas };
}

/** A primary, its replica, and a sentinel that knows them as `links`. */
export async function startSentinel(t, { password, sentinelPassword, tls } = {}) {
  const primary = await startRedis(t, { password, tls });
  const replica = await startRedis(t, {
    password,
    tls,
    config: [`replicaof 127.0.0.1 ${primary.port}`],
  });
  await untilInSync(replica);
  const config = [
    `sentinel monitor links 127.0.0.1 ${primary.port} 1`,
    'sentinel down-after-milliseconds links 1000',
    'sentinel failover-timeout links 5000',
    ...(password ? [`sentinel auth-pass links "${password}"`] : []),
    ...(sentinelPassword ? [`requirepass "${sentinelPassword}"`] : []),
  ];
  const sentinel = await startRedis(t, { tls, config, isSentinel: true });
  const query = sentinelPassword ? `?sentinelPassword=${encodeURIComponent(sentinelPassword)}` : '';
  // The first address has no sentinel, as when one of several is down.
  const hosts = `127.0.0.1:${await freePort()},127.0.0.1:${sentinel.port}`;
  const url = `redis${tls ? 's' : ''}+sentinel://${credentials(password)}${hosts}/links${query}`;
  return { url, primary, replica };
}

function untilInSync(replica) {
  const isInSync = async () => /master_link_status:up/.test(await replica.command('info'));
  return until('the replica is in sync', isInSync);
}

const credentials = (password) => (password ? `:${encodeURIComponent(password)}@` : '');

const tlsConfig = (port, { keyFile, certFile }) => [
  ...[
    'port 0',
    `tls-port ${port}`,
    'tls-auth-clients no',
    'tls-cluster yes',
    'tls-replication yes',
  ],
  ...[`tls-key-file "${keyFile}"`, `tls-cert-file "${certFile}"`, `tls-ca-cert-file "${certFile}"`],
];
