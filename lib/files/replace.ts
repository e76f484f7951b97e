import { randomUUID } from 'node:crypto';
import { rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';

/**
 * Has `make` create a file or a link under a spare name, then moves it to `path`. On failure the
 * spare goes and `path` is as it was. What was at `path` is replaced, never written through.
 */
export async function replacePath<T>(
  path: string,
  make: (spare: string) => Promise<T>,
): Promise<T> {
  const spare = join(dirname(path), `.zipspout-${randomUUID()}.part`);
  try {
    const result = await make(spare);
    await rename(spare, path);
    return result;
  } catch (error) {
    await rm(spare, { force: true }).catch(() => {});
    // To whoever reads the message, the spare name would mean nothing.
    const fault = error as NodeJS.ErrnoException | undefined;
    if (fault?.path === spare)
      Object.assign(fault, { path, message: fault.message.replace(spare, () => path) });
    throw error;
  }
}
