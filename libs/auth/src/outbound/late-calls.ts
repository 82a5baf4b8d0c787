import { dirname } from 'node:path';
import { logger } from '../telemetry/logger.js';

function framesOfStack(): string[] {
  const { stackTraceLimit } = Error;
  // RxJS and axios put dozens between the application and here.
  Error.stackTraceLimit = 200;
  const { stack = '' } = new Error();
  Error.stackTraceLimit = stackTraceLimit;
  return stack
    .split('\n')
    .flatMap((line) => /^\s+at (?:async )?(.+:\d+:\d+\)?)$/.exec(line)?.[1] ?? []);
}

/** The innermost frames that are neither Baton's, nor a package's, nor Node's. */
function placeInCode(): string {
  const [own = '', ...frames] = framesOfStack();
  const library = dirname(dirname(own.replace(/^.*\(/, '')));
  const others = frames.filter((frame) => !/node_modules|\bnode:/.test(frame));
  const place = others.find((frame) => !frame.includes(library));
  // In a bundle all frames have one file.
  return place ?? (others.slice(0, 8).join(' < ') || 'a callback of a package');
}

/** Such a call was left running by its request, or was started by another user's. */
export function warnOfLateCall(target: string): void {
  logger.warn(
    `A call to ${target} carries the credential of a user whose request has ended, at ${placeInCode()}. ` +
      'Behind a queue, pool or timer that requests share, that can be the wrong user. ' +
      'In the request, take CallerContext.bind(client), and make the call with that.',
  );
}
