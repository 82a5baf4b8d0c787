import { isThenable, type MaybePromise } from '../../../base/maybe-promise.js';
import { inOrderOf } from '../../../channels/in-order.js';
import type { Arrival } from './arrival.js';

/** For how many milliseconds the check of one event may hold up the messages behind it. */
const PATIENCE = 1000;

function settledOrLate(verdict: MaybePromise<unknown>): Promise<unknown> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, PATIENCE);
    const done = (): void => resolve(clearTimeout(timer));
    Promise.resolve(verdict).then(done, done);
  });
}

/** Checks take unequal times, but no message of a server overtakes an event that came before it. */
export function inTurn<T>({ delivery }: Arrival, verdict: MaybePromise<T>): MaybePromise<T> {
  if (!delivery) return verdict;
  const queue = inOrderOf(delivery.server);
  const { pending } = queue;
  if (!pending && !isThenable(verdict)) return verdict;
  const turn = delivery.handler.isEventHandler ? queue.add(settledOrLate(verdict)) : pending;
  return turn ? Promise.all([verdict, turn]).then(([admitted]) => admitted) : verdict;
}
