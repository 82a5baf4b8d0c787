import { setTimeout as sleep } from 'node:timers/promises';
import { isThenable } from '../base/maybe-promise.js';
import { withCode } from '../channels/refusal.js';
import type { AuthError } from '../errors/auth.error.js';
import { logger } from '../telemetry/logger.js';
import { nameOf } from './handlers.js';
import type { Channel, Visit } from './integration.js';

export const ADD_RECEIVES = 'add @Receives((message) => ({ headers, to, payload })) to it';

/** In milliseconds. A broker may offer a refused message again at once, and for ever. */
const REFUSAL_PAUSE = 1000;

const named = new WeakSet<object>();

/** Says once for a handler that it was refused where Baton may not have known where to look. */
export function nameUnread({ code }: AuthError, { context }: Visit): void {
  if (code !== 'missing_credentials' || named.has(context.getHandler())) return;
  named.add(context.getHandler());
  logger.error(
    `${nameOf(context)} is refused, as Baton finds no credential in its call of the type ${context.getType()}. If that has one, ${ADD_RECEIVES}`,
  );
}

async function refuseLater(thrown: unknown): Promise<never> {
  await sleep(REFUSAL_PAUSE);
  throw thrown;
}

/** For a handler that another package runs through Nest's guards. Its calls have no credential. */
export const unknownChannel: Channel = {
  callOf: () => undefined,
  pace(check) {
    try {
      const verdict = check();
      return isThenable(verdict) ? verdict.then(undefined, refuseLater) : verdict;
    } catch (thrown) {
      return refuseLater(thrown);
    }
  },
  refusal(error, visit) {
    nameUnread(error, visit);
    return withCode(error);
  },
  failure: withCode,
};
