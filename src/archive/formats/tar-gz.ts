import { GZIP_HEADER, GZIP_LENGTH, type GzipPart, GzipSink } from '../../../lib/codec/gzip.js';
import { ByteOutput } from '../../../lib/io/output.js';
import type { Plan } from '../../plan/plan.js';
import type { ByteRange } from '../../sources/source.js';
import { type BlockSpan, blockSpan, totalLength } from '../ranges/spans.js';
import type { Wrapper } from './format.js';

/** One gzip member around a tar. Once it is measured, a range deflates only the blocks it touches. */
export const GZIP: Wrapper = {
  signature: GZIP_HEADER,
  sizeOf: ({ gzip }) => gzip && GZIP_LENGTH.header + totalLength(gzip.blocks) + GZIP_LENGTH.trailer,

  plainOffsetOf({ gzip }, offset) {
    const part = gzip && partOf(gzip, { start: offset, end: offset + 1 });
    return part ? part.plain.start + part.windowLength : 0;
  },

  async write({ plan, scope, output, range = { start: 0, end: Infinity } }, writeTar) {
    const { scratch, signal } = scope;
    const { codec, level } = plan.options;
    const part = plan.gzip && partOf(plan.gzip, range);
    const blocks: number[] = [];
    const onBlock = part?.onBlock ?? ((length: number): void => void blocks.push(length));
    const cache = scope.cache?.blocksOf('', plan.options);
    const gzip = new GzipSink(output, { codec, level, scratch, signal, part, onBlock, cache });
    try {
      const window = part?.plain;
      if (!window || window.start < window.end) {
        await writeTar(new ByteOutput(gzip, { window, scratch, signal }), window);
      }
      const sums = await gzip.finish();
      await output.end();
      return plan.gzip ?? { ...sums, blocks };
    } finally {
      gzip.close();
    }
  },
};

function partOf(measured: NonNullable<Plan['gzip']>, range: ByteRange): GzipPart & BlockSpan {
  const deflatedLength = totalLength(measured.blocks);
  const start = Math.max(range.start - GZIP_LENGTH.header, 0);
  const end = Math.min(range.end - GZIP_LENGTH.header, deflatedLength);
  // A range of just the header or the trailer touches no block.
  const touched = start < end ? { start, end } : { start: 0, end: 0 };
  return { ...blockSpan(touched, measured), deflatedLength, sums: measured };
}
