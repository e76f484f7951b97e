import type { FileHandle } from 'node:fs/promises';

/** One write may take only a part. Without a `position`, the file's own is used, as a pipe needs. */
export async function writeFully(
  file: FileHandle,
  bytes: Uint8Array,
  position?: number,
): Promise<void> {
  for (let done = 0; done < bytes.length; ) {
    const at = position === undefined ? null : position + done;
    done += (await file.write(bytes, done, bytes.length - done, at)).bytesWritten;
  }
}
