import { ConfigError } from '@baton/auth/private/base';
import { limitHeap } from './limit-heap.js';
import { StartError } from './start.error.js';
import { tuneV8 } from './tune-v8.js';

export interface Running {
  readonly url: string;
  stop(): Promise<void>;
  /** Reads the config file again, in an app that can. It never rejects. */
  reload?(): Promise<unknown>;
}

/** Ends the process. A mistake of the user's is shown as a message; a fault, with its stack. */
export function fail(error: unknown): never {
  const usage = String((error as NodeJS.ErrnoException | undefined)?.code).startsWith(
    'ERR_PARSE_ARGS',
  );
  const expected = usage || error instanceof ConfigError || error instanceof StartError;
  console.error(error instanceof Error ? (expected ? error.message : error.stack) : error);
  process.exit(1);
}

/** Resolves on SIGINT or SIGTERM, and when the `baton demo` that started this process is gone. */
export function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    // Not `once`: a terminal and a parent process may each pass the same Ctrl-C on.
    for (const event of ['SIGINT', 'SIGTERM', 'disconnect']) process.on(event, () => resolve());
  });
}

/** Runs a server as the whole of this process, until it is told to stop. */
export async function run(
  start: () => Promise<Running>,
  { reloadOnSighup = false } = {},
): Promise<never> {
  tuneV8();
  limitHeap();
  try {
    const signal = stopSignal();
    // Only once the handler is there: a SIGHUP during the start would end the process.
    const starting = Promise.resolve().then(start);
    if (reloadOnSighup)
      process.on('SIGHUP', () => void starting.then((running) => running.reload?.(), fail));
    const running = await starting;
    await signal;
    await running.stop();
  } catch (error) {
    fail(error);
  }
  process.exit(0);
}
