import { seeded } from '#support/random.js';
import { startS3 } from '#support/s3.js';
import { until } from '#support/waiting.js';
import { MIB } from '../upload/rig.js';

export const EXPORT_SECRET = 'a secret that every replica has';
export const SETTINGS = { s3Buckets: 'media', s3Write: 'media/out/' };

/** The same, as the environment of a process. */
export const ENV = {
  ZIPSPOUT_S3_BUCKETS: 'media',
  ZIPSPOUT_S3_WRITE: 'media/out/',
  ZIPSPOUT_EXPORT_SECRET: EXPORT_SECRET,
};

const random = seeded('exports');
/** Three parts of an upload, and no file so large that the store would copy it. */
export const LARGE = Object.fromEntries(
  [...'abcdef'].map((n) => [`${n}.bin`, random.bytes(3.5 * MIB)]),
);
export const SMALL = { 'a.txt': random.text(3000), 'b.bin': random.bytes(3000) };

/** MinIO, with `s3://media/large/` and `s3://media/small/`. */
export async function startBucket(t, large = LARGE) {
  const under = (folder, files) => Object.entries(files).map(([n, data]) => [folder + n, data]);
  const media = Object.fromEntries([...under('large/', large), ...under('small/', SMALL)]);
  const s3 = await startS3(t, { media });
  return {
    ...s3,
    async keysOf(name) {
      const { Contents = [] } = await s3.sdk.listObjectsV2({
        Bucket: 'media',
        Prefix: `out/${name}`,
      });
      return Contents.map(({ Key }) => Key.slice('out/'.length));
    },
    uploads: async () => (await s3.sdk.listMultipartUploads({ Bucket: 'media' })).Uploads ?? [],
  };
}

export const manifestOf = (folder, key, fields = {}) => ({
  destination: `s3://media/out/${key}`,
  entries: [{ url: `s3://media/${folder}/`, name: '' }],
  ...fields,
});

export async function startExport(server, manifest, headers) {
  const response = await server.post('/v1/exports', manifest, { headers });
  if (response.status !== 202) throw new Error(`${response.status}: ${await response.text()}`);
  return response.json();
}

export const statusOf = async (server, { id }) =>
  (await server.request(`/v1/exports/${id}`)).json();

export const untilStatus = (server, job, holds) =>
  until(
    `the status of ${job.id} is as awaited`,
    async () => {
      const status = await statusOf(server, job);
      return holds(status) && status;
    },
    120,
  );

export const hasEnded = ({ state }) => ['completed', 'failed', 'cancelled'].includes(state);
export const ended = (server, job) => untilStatus(server, job, hasEnded);

export const queueIsEmpty = (server) =>
  until(
    'the queue is empty',
    async () => (await server.metric('zipspout_exports_queued')) === 0,
    120,
  );

/** Keeps the calls to the store that `matches` from reaching it, until `release`. */
export function holdCalls(rig, matches) {
  let release;
  let count = 0;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  rig.rule = (call) => {
    if (!matches(call)) return undefined;
    count++;
    return released;
  };
  return {
    reached: () => until('a call is held', () => count > 0),
    /** Passes the held calls on, or answers them with `reply`. Later ones are not held. */
    release(reply) {
      rig.rule = undefined;
      release(reply);
    },
  };
}

export const isLastPart = ({ kind, number }) => kind === 'part' && number === 3;

/** Ends the claims of all workers now, as half a minute of their silence would. */
export async function expireClaims(redis) {
  const locks = await redis.command('keys', 'zipspout:{queue}:exports:*:lock');
  if (locks) await redis.command('del', ...locks.split('\n'));
}
