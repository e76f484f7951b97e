/** Stands in for the test that the programs of test/support tie their servers and folders to. */
export interface Scope {
  teardown(step: () => unknown): void;
}

const pending = new Set<() => Promise<void>>();

/** Runs `work`, and then its teardown steps, last first. */
export async function withScope<T>(work: (scope: Scope) => Promise<T>): Promise<T> {
  const steps: (() => unknown)[] = [];
  const close = async (): Promise<void> => {
    for (let step = steps.pop(); step; step = steps.pop()) await step();
  };
  pending.add(close);
  try {
    return await work({ teardown: (step) => steps.push(step) });
  } finally {
    await close();
    pending.delete(close);
  }
}

/** A run that is interrupted, or crashes, leaves no server and no folder behind. */
export function closeScopesAtExit(): void {
  for (const event of ['SIGINT', 'SIGTERM', 'uncaughtException']) {
    process.once(event, async (cause: unknown) => {
      process.stderr.on('error', () => {});
      console.error('Stopped by', cause);
      for (const close of [...pending].reverse()) await close();
      process.exit(1);
    });
  }
}
