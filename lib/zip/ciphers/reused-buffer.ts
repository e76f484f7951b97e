/** One buffer that is handed out again and again, and grows to the longest request. */
export class ReusedBuffer {
  #bytes: Uint8Array = new Uint8Array();

  /** Starts at a word boundary, and holds whatever it held before. */
  take(length: number): Uint8Array {
    if (this.#bytes.length < length) this.#bytes = Buffer.allocUnsafe(length);
    return this.#bytes.subarray(0, length);
  }
}
