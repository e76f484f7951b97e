/**
 * Parses what our small reader programs print. A frame is a length (32 bits, big-endian) and that
 * many bytes. An entry is a frame with its name, frames with its content, and an empty frame.
 * `open(name)` gives the function that takes the content.
 */
export async function parseFrames(chunks, open) {
  const frames = new FrameSplitter();
  let write;
  let name = [];
  for await (const chunk of chunks) {
    for (const { bytes, isLast } of frames.split(chunk)) {
      if (write && bytes.length === 0) write = undefined;
      else if (write) write(bytes);
      else {
        name.push(bytes);
        if (!isLast) continue;
        write = open(Buffer.concat(name).toString());
        name = [];
      }
    }
  }
}

class FrameSplitter {
  #head = [];
  #left = 0;

  /** The parts of frames in `chunk`. Only an empty frame gives an empty part. */
  *split(chunk) {
    for (let at = 0; at < chunk.length; ) {
      if (this.#left > 0) {
        const bytes = chunk.subarray(at, at + this.#left);
        at += bytes.length;
        this.#left -= bytes.length;
        yield { bytes, isLast: this.#left === 0 };
      } else if (this.#head.push(chunk[at++]) === 4) {
        this.#left = Buffer.from(this.#head.splice(0)).readUInt32BE();
        if (this.#left === 0) yield { bytes: Buffer.alloc(0), isLast: true };
      }
    }
  }
}
