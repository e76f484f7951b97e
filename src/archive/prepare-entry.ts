import { Lookahead } from '../../lib/io/lookahead.js';
import { type EncodedContent, storedContent, Tally } from '../../lib/zip/content.js';
import {
  type Content,
  type EncodeOptions,
  encodeContent,
  framedContent,
} from '../../lib/zip/encode.js';
import { METHOD } from '../../lib/zip/records.js';
import { checkArchiveSize } from '../plan/limits.js';
import type { PlanEntry } from '../plan/plan.js';
import type { ByteRange, OpenSource } from '../sources/source.js';
import { entryAt, knownCrc, type Need, type Pass, type Prepared, type Ready } from './pass.js';
import { proven } from './proof.js';
import type { Turn } from './read-ahead.js';
import { compressionOf, contentOf, type Shape, shapeOf } from './shape.js';
import { deflatedSpan, framedSpan, type Span, storedSpan, withGaps } from './spans.js';
import { checkpointKeeper, hasUnprovenCrc, openTail, type Tail } from './tail.js';

/** Enough deflated output to keep the threads busy from one local file to the next. */
const LOCAL_HEAD_START = 1024 * 1024;

/** An entry that is read by itself: a large local file, a remote one, or inline content. */
export async function prepareEntry(pass: Pass, index: number, turn: Turn): Promise<Prepared> {
  try {
    return await new EntryReader(pass, index, turn).prepare();
  } catch (fault) {
    return { index, fault };
  }
}

class EntryReader {
  readonly #pass: Pass;
  readonly #index: number;
  readonly #turn: Turn;
  readonly #entry: PlanEntry;
  /** Whether the source has given all that it has. */
  #isDrained = false;

  constructor(pass: Pass, index: number, turn: Turn) {
    this.#pass = pass;
    this.#index = index;
    this.#turn = turn;
    this.#entry = entryAt(pass.plan, index);
  }

  async prepare(): Promise<Ready> {
    const need = this.#pass.needOf?.(this.#index);
    const shape = shapeOf(this.#entry, this.#pass.plan.options);
    const content = need && shape && (await this.#part(need, shape));
    return content ? { index: this.#index, content } : this.#whole(shape);
  }

  /** Whether a part of the source can be trusted without the rest. */
  get #isVersioned(): boolean {
    return this.#entry.version !== undefined || this.#entry.location?.kind === 'inline';
  }

  /** Undefined where a part would cost as much as the whole, or could not be trusted. */
  async #part({ data, crc: needsCrc }: Need, shape: Shape): Promise<EncodedContent | undefined> {
    const entry = this.#entry;
    const kind = entry.location?.kind;
    let crc = knownCrc(this.#pass, this.#index) ?? (needsCrc ? undefined : 0);
    if (!data) return contentOf(entry, shape, crc ?? (await this.#findCrc()));

    if (data.end - data.start === shape.length) return undefined;
    if (!this.#isVersioned) return undefined;
    const span = this.#spanOf(shape, data);
    const isToEnd = data.end === shape.length;
    // No client gets all of an entry unless the one request that takes its end has verified it.
    if (isToEnd && hasUnprovenCrc(entry)) return this.#summed(shape, span);
    if (crc === undefined && shape.kind === 'framed') return this.#summed(shape, span);
    if (crc === undefined && kind !== 'file') return undefined;
    crc ??= await this.#findCrc();
    const plain = span.plain.start < span.plain.end ? (await this.#open(span.plain)).chunks : [];
    return contentOf(entry, shape, crc, withGaps(span, plain, shape.length));
  }

  /** A part that reaches the entry's end, and finds or verifies the CRC on its way. */
  async #summed(shape: Shape, span: Span): Promise<EncodedContent> {
    const { size, crc32 } = this.#entry;
    const { chunks, tally } = await this.#openTail(span.plain.start);
    const body = withGaps(span, chunks, shape.length);
    if (crc32 !== undefined) return contentOf(this.#entry, shape, crc32, body);
    const content = framedContent(size, () => tally, body);
    this.#learnFrom(content);
    return content;
  }

  #spanOf({ kind }: Shape, range: ByteRange): Span {
    const { size = 0, blocks } = this.#entry;
    if (blocks) return deflatedSpan(range, { size, blocks }, this.#options());
    return kind === 'framed' ? framedSpan(range, size) : storedSpan(range);
  }

  async #findCrc(): Promise<number> {
    const { crcs } = this.#pass;
    const { size = 0, location } = this.#entry;
    const isQuick = location?.kind === 'file' && !crcs?.checkpoint(this.#index, size).size;
    let crc = isQuick ? await (await this.#open()).checksum?.() : undefined;
    if (crc === undefined) {
      const { chunks, tally } = await this.#openTail(size);
      for await (const _ of chunks);
      crc = tally.crc32;
    }
    crcs?.learn(this.#index, crc);
    return crc;
  }

  #openTail(start: number): Promise<Tail> {
    return openTail(this.#pass, this.#index, start, (range) => this.#open(range));
  }

  async #whole(shape: Shape | undefined): Promise<Ready> {
    const { plan, crcs } = this.#pass;
    const { name, crc32, location } = this.#entry;
    const source = await this.#open();
    const size = this.#entry.size ?? source.size;
    this.#turn.weigh(size);
    checkArchiveSize(size ?? 0, this.#pass.limits);

    const recalled = crcs?.recall(this.#index);
    const checksum = recalled === undefined ? source.checksum : async () => recalled;
    let chunks = this.#watch(source.chunks);
    if (crcs && !this.#isVersioned && size && crc32 !== undefined) {
      chunks = proven(this.#pass, name, { size, crc32 }, chunks);
    }
    const onSum = shape && checkpointKeeper(this.#pass, this.#index);
    const plain: Content = { name, size, crc32, checksum, chunks, onSum };
    const content = await this.#encode(plain, shape);

    // A local file that is only passed on is as quick to read when its turn has come.
    const isPassedOn = content.method === METHOD.stored || shape?.kind === 'framed';
    const { body } = content;
    if (!this.#isDrained && !(location?.kind === 'file' && isPassedOn) && isBytes(body)) {
      const length = shape?.length ?? (isPassedOn ? size : undefined);
      const limit = location?.kind === 'file' ? LOCAL_HEAD_START : undefined;
      content.body = this.#turn.prefetched(body, length, limit);
    }
    if (plan.options.format === 'zip' && crc32 === undefined) this.#learnFrom(content);
    return { index: this.#index, content, mtime: source.mtime };
  }

  async #encode(plain: Content, shape: Shape | undefined): Promise<EncodedContent> {
    const entry = this.#entry;
    const isTar = this.#pass.plan.options.format !== 'zip';
    if (!isTar && shape?.kind !== 'deflated') return encodeContent(plain, this.#options());

    const { name, size, crc32 } = plain;
    const tally = new Tally(name, plain);
    // A tar has no CRC, and its sources keep to their sizes by themselves.
    const isChecked = crc32 !== undefined || !size;
    const chunks = isChecked ? tally.watch(plain.chunks) : plain.chunks;
    if (shape?.kind === 'deflated') {
      const span = this.#spanOf(shape, { start: 0, end: shape.length });
      return contentOf(entry, shape, crc32 ?? 0, toAsync(span.encode(chunks)));
    }
    if (size) return storedContent({ size, crc32: 0 }, chunks);
    const held = new Lookahead(chunks, this.#pass.scratch);
    await held.endsWithin(Infinity);
    return storedContent(tally, held);
  }

  #learnFrom(content: EncodedContent): void {
    const { crcs } = this.#pass;
    if (!crcs) return;
    if (!('sums' in content)) {
      crcs.learn(this.#index, content.crc32);
      return;
    }
    const { sums } = content;
    content.sums = () => {
      crcs.learn(this.#index, sums().crc32);
      return sums();
    };
  }

  async *#watch(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    let length = 0;
    for await (const chunk of this.#turn.paced(chunks)) {
      length += chunk.length;
      checkArchiveSize(length, this.#pass.limits);
      yield chunk;
    }
    this.#isDrained = true;
  }

  #open(range?: ByteRange): Promise<OpenSource> {
    const { location, size, version } = this.#entry;
    if (!location || location.kind === 'member') throw new TypeError('the entry has no own source');
    const signal = location.kind === 'inline' ? this.#pass.signal : this.#turn.signal;
    return this.#pass.sources.open(location, { size, version, range, signal });
  }

  #options(): EncodeOptions {
    const { plan, scratch, signal, onBlock } = this.#pass;
    const { bufferPerEntry, bufferLimit } = plan.options;
    return {
      ...compressionOf(this.#entry, plan.options),
      ...{ bufferPerEntry, bufferLimit, scratch, signal },
      onBlock: onBlock && ((length) => onBlock(this.#index, length)),
    };
  }
}

/** The bodies of whole entries have no gaps. */
function isBytes(body: EncodedContent['body']): body is AsyncIterable<Uint8Array> {
  return typeof body === 'object' && Symbol.asyncIterator in body;
}

async function* toAsync(
  chunks: AsyncIterable<Uint8Array> | Uint8Array[],
): AsyncGenerator<Uint8Array> {
  yield* chunks;
}
