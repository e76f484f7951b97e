export interface JobRequest {
  /** The URL of a module, and the name of a function that it exports. */
  module: string;
  name: string;
  input: unknown;
}

export type JobReply = { output: unknown } | { error: Error; code: string | undefined };

/** An input or output moves the buffer in its `memory` field to the other thread, uncopied. */
export function transferList(value: unknown): ArrayBuffer[] {
  const memory = (value as { memory?: unknown } | undefined)?.memory;
  return memory instanceof ArrayBuffer ? [memory] : [];
}
