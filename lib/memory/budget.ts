import { SHARES } from './policy.js';

/** Bytes of memory or disk that several archives draw on. */
export class Budget {
  readonly limit: number;
  used = 0;
  /** The part of `used` that belongs to archives whose reader has stopped. */
  stalled = 0;
  /** What a cache holds beside `used`. */
  cached = 0;
  /** Has that cache give way, when the two together pass the limit. */
  onShortage: (() => void) | undefined;

  constructor(limit: number = Infinity) {
    this.limit = limit;
  }

  /** The share of the limit that is in use. */
  get load(): number {
    return this.used / this.limit;
  }

  /**
   * Whether work that could also wait may have `size` more. Moving archives share half of what the
   * stalled ones leave, which keeps the other half for the few buffers that no archive can do
   * without; and they always have a sixteenth, so that stalled readers cannot slow them down.
   */
  hasRoom(size: number, portion: number): boolean {
    const allowance = Math.max(
      this.limit * SHARES.guaranteed,
      (this.limit - this.stalled) * SHARES.moving,
    );
    return this.used - this.stalled + size <= allowance * portion;
  }
}
