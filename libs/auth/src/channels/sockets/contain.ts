import { reasonOf } from '../../base/reason.js';
import { logger } from '../../telemetry/logger.js';

/** Logs what was thrown under one of a socket's callbacks, and ends that socket alone. */
export function dropSocket(thrown: unknown, end?: () => void): void {
  logger.error(`A socket was closed after an error: ${reasonOf(thrown)}`);
  if (end) contained(end);
}

/** For a callback that no socket package catches around, where a throw would end the process. */
export function contained<T>(work: () => T, end?: () => void): T | undefined {
  try {
    return work();
  } catch (thrown) {
    dropSocket(thrown, end);
    return undefined;
  }
}
