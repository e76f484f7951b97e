import type { ChainableCommander } from 'ioredis';
import { RedisConnection } from './redis/connection.js';
import type {
  BundleStore,
  DownloadCounts,
  StoredBundle,
  StoredCounts,
  StoredNotes,
  WarningListener,
} from './store.js';
import { numbersOf, TALLY_FIELDS, type Tally, toTally } from './tally.js';

const KEY_PREFIX = 'zipspout:bundle:';
/** A large record is sent in pieces, so that it neither holds up other commands nor times out. */
const PIECE_LENGTH = 1 << 20;
/** Some services cap a reply at 10 MB, so a list is read in pages of pieces, and of notes. */
const PIECES_PER_REPLY = 8;
const NOTES_PER_REPLY = 64;
/** What `check` writes is an empty record under a key that no link can have. */
const PROBE_PREFIX = `${KEY_PREFIX}probe-`;
const PROBE_LIFETIME_MS = 1000;

const PUT_IF_ABSENT = `
  if redis.call('EXISTS', KEYS[1]) == 1 then return end
  redis.call('RPUSH', KEYS[1], 1, ARGV[1])
  redis.call('PEXPIRE', KEYS[1], ARGV[2])`;

const ADD_COUNTS = `
  local lifetime = redis.call('PTTL', KEYS[1])
  if lifetime < 0 then return end
  redis.call('HINCRBY', KEYS[2], 'started', ARGV[1])
  redis.call('HINCRBY', KEYS[2], 'completed', ARGV[2])
  redis.call('HINCRBY', KEYS[2], 'failed', ARGV[3])
  if ARGV[4] then redis.call('HSET', KEYS[2], 'lastError', ARGV[4]) end
  redis.call('PEXPIRE', KEYS[2], lifetime)`;

/** Takes a number for each field, and then the ceiling if there is one. */
const ADD_TO_TALLY = `
  local lifetime = redis.call('PTTL', KEYS[1])
  if lifetime < 0 then return end
  local fields = {'${TALLY_FIELDS.join("', '")}'}
  local sums, sum = redis.call('HMGET', KEYS[2], unpack(fields)), {}
  for i, field in ipairs(fields) do
    sums[i] = tonumber(sums[i] or 0) + tonumber(ARGV[i])
    sum[field] = sums[i]
  end
  local ceiling = ARGV[#fields + 1]
  if ceiling and sum.sent + sum.reserved - sum.released > tonumber(ceiling) then return sums end
  for i, field in ipairs(fields) do
    if ARGV[i] ~= '0' then redis.call('HINCRBY', KEYS[2], field, ARGV[i]) end
  end
  redis.call('PEXPIRE', KEYS[2], lifetime)
  return sums`;

/**
 * Keeps each bundle in one list: the number of pieces, the pieces of the record, and then the
 * notes. One key means one expiry, so a record and its notes can only go together. The download
 * counts and the tally are a hash that expires with that list.
 */
export class RedisStore implements BundleStore {
  readonly #connection: RedisConnection;

  constructor(url: string, warn: WarningListener) {
    this.#connection = new RedisConnection(url, warn);
  }

  put(key: string, record: Uint8Array, expiresAt: Date): Promise<void> {
    return this.#write(KEY_PREFIX + key, split(asBuffer(record)), () => lifetimeUntil(expiresAt));
  }

  async putIfAbsent(key: string, record: Uint8Array, expiresAt: Date): Promise<void> {
    const list = KEY_PREFIX + key;
    await this.#connection.run(list, (redis) =>
      redis.eval(PUT_IF_ABSENT, 1, list, asBuffer(record), lifetimeUntil(expiresAt)),
    );
  }

  async get(key: string): Promise<StoredBundle | undefined> {
    const list = KEY_PREFIX + key;
    const [head, ...items] = await this.#read(list, 0, 1 + PIECES_PER_REPLY);
    if (!head) return undefined;
    const count = Number(head.toString());
    const isAll = items.length < PIECES_PER_REPLY;
    while (items.length < count) {
      const page = await this.#read(list, 1 + items.length, PIECES_PER_REPLY);
      // What a `put` left behind when it failed, or a record that has just been deleted.
      if (page.length === 0) return undefined;
      items.push(...page);
    }
    const cursor = 1 + items.length;
    const rest = isAll ? { notes: [], cursor } : await this.notesSince(key, cursor);
    const record = Buffer.concat(items.slice(0, count));
    return rest && { record, notes: items.slice(count).concat(rest.notes), cursor: rest.cursor };
  }

  async notesSince(key: string, cursor: number): Promise<StoredNotes | undefined> {
    const list = KEY_PREFIX + key;
    const [notes, length] = await Promise.all([
      this.#read(list, cursor, NOTES_PER_REPLY),
      this.#connection.run(list, (redis) => redis.llen(list)),
    ]);
    if (length < cursor) return undefined;
    const end = cursor + notes.length;
    if (notes.length < NOTES_PER_REPLY) return { notes, cursor: end };
    const rest = await this.notesSince(key, end);
    return rest && { notes: notes.concat(rest.notes), cursor: rest.cursor };
  }

  async addNote(key: string, note: Uint8Array): Promise<void> {
    const list = KEY_PREFIX + key;
    await this.#connection.run(list, (redis) => redis.rpushx(list, asBuffer(note)));
  }

  async addCounts(key: string, counts: DownloadCounts, lastError?: Uint8Array): Promise<void> {
    const list = KEY_PREFIX + key;
    const values = [
      counts.started,
      counts.completed,
      counts.failed,
      ...(lastError ? [asBuffer(lastError)] : []),
    ];
    await this.#connection.run(
      list,
      (redis) => redis.eval(ADD_COUNTS, 2, list, countsKey(list), ...values),
      { atMostOnce: true },
    );
  }

  async addToTally(
    key: string,
    more: Partial<Tally>,
    ceiling = Infinity,
  ): Promise<Tally | undefined> {
    const list = KEY_PREFIX + key;
    const values = [...numbersOf(more), ...(ceiling < Infinity ? [ceiling] : [])];
    const sums = await this.#connection.run(
      list,
      (redis) => redis.eval(ADD_TO_TALLY, 2, list, countsKey(list), ...values),
      { atMostOnce: true },
    );
    return Array.isArray(sums) ? toTally(sums) : undefined;
  }

  async getCounts(key: string): Promise<StoredCounts | undefined> {
    const list = KEY_PREFIX + key;
    const fields = ['started', 'completed', 'failed', 'lastError', ...TALLY_FIELDS];
    const [lifetime, [started, completed, failed, lastError, ...tally]] =
      await this.#connection.run(list, (redis) =>
        Promise.all([redis.pttl(list), redis.hmgetBuffer(countsKey(list), ...fields)]),
      );
    if (lifetime < 0) return undefined;
    return {
      counts: { started: Number(started), completed: Number(completed), failed: Number(failed) },
      tally: toTally(tally),
      lastError: lastError ?? undefined,
      expiresAt: new Date(Date.now() + lifetime),
    };
  }

  async delete(key: string): Promise<boolean> {
    const list = KEY_PREFIX + key;
    const [deleted] = await this.#connection.run(list, (redis) =>
      Promise.all([redis.del(list), redis.del(countsKey(list))]),
    );
    return deleted > 0;
  }

  /** Writes to every primary, because a full or read-only Redis still answers a PING. */
  async check(): Promise<void> {
    const lists = await this.#connection.run(PROBE_PREFIX, async (_, servers) =>
      servers.keyOnEachPrimary(PROBE_PREFIX),
    );
    await Promise.all(lists.map((list) => this.#write(list, [], () => PROBE_LIFETIME_MS)));
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  #read(list: string, start: number, count: number): Promise<Buffer[]> {
    return this.#connection.run(list, (redis) =>
      redis.lrangeBuffer(list, start, start + count - 1),
    );
  }

  #write(list: string, pieces: Buffer[], lifetime: () => number): Promise<void> {
    return this.#connection.run(list, async (redis) => {
      await commit(redis.multi().del(list).rpush(list, pieces.length).pexpire(list, lifetime()));
      for (const piece of pieces) {
        const lost = (await redis.rpushx(list, piece)) === 0;
        if (lost && lifetime() > 0) throw new Error('Redis evicted the record');
      }
    });
  }
}

/** The braces put it in the list's slot of a Cluster, so that one script may use both. */
function countsKey(list: string): string {
  return `zipspout:counts:{${list}}`;
}

/** Runs a transaction, and throws the first fault of a command in it. */
async function commit(transaction: ChainableCommander): Promise<void> {
  const results = await transaction.exec().catch((error: { previousErrors?: Error[] }) => {
    throw error.previousErrors?.[0] ?? error;
  });
  for (const [error] of results ?? []) if (error) throw error;
}

/** A lifetime and not a date, because the clock of Redis may differ from ours. */
function lifetimeUntil(expiresAt: Date): number {
  return expiresAt.getTime() - Date.now();
}

function split(record: Buffer): Buffer[] {
  return Array.from({ length: Math.ceil(record.length / PIECE_LENGTH) }, (_, index) =>
    record.subarray(index * PIECE_LENGTH, (index + 1) * PIECE_LENGTH),
  );
}

/** The client would send any other kind of array as text. */
function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
