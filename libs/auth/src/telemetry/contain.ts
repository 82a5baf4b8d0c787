import { isThenable } from '../base/maybe-promise.js';
import { reasonOf } from '../base/reason.js';
import { logger } from './logger.js';

/** Anything can be thrown, and reading it can throw again. */
function describe(fault: unknown): [reason: string, ...stack: string[]] {
  try {
    const { stack } = fault instanceof Error ? fault : {};
    return typeof stack === 'string' ? [`${reasonOf(fault)}`, stack] : [`${reasonOf(fault)}`];
  } catch {
    return ['what it threw cannot be read'];
  }
}

function report(what: string, fault: unknown, cleanUp: (() => void) | undefined): void {
  const [reason, ...stack] = describe(fault);
  const message = `${what} failed: ${reason}`;
  try {
    logger.error(message, ...stack);
  } catch {
    process.emitWarning(message);
  }
  if (cleanUp) contain(what, cleanUp);
}

/**
 * Runs work that has nobody to throw to, such as a listener, a timer or a promise that is not
 * awaited, where a fault would end the process. What it throws or rejects with is logged.
 *
 * @param what names the work in the log
 * @param cleanUp ends what the work has left open, so that nobody waits for it
 * @returns false if it threw at once
 */
export function contain(what: string, work: () => unknown, cleanUp?: () => void): boolean {
  try {
    const result = work();
    if (isThenable(result))
      Promise.resolve(result).catch((fault: unknown) => report(what, fault, cleanUp));
    return true;
  } catch (fault) {
    report(what, fault, cleanUp);
    return false;
  }
}

/** A callback that runs under `contain`. */
export function contained<Values extends unknown[]>(
  what: string,
  callback: (...values: Values) => unknown,
  cleanUp?: () => void,
): (...values: Values) => void {
  return (...values) => void contain(what, () => callback(...values), cleanUp);
}
