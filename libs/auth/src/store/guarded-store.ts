import { isObject } from '../base/json.js';
import { isThenable } from '../base/maybe-promise.js';
import { reasonOf } from '../base/reason.js';
import { AuthError } from '../errors/auth.error.js';
import type { StoreFailures } from './store-failures.js';
import type { Store, Values } from './store.js';

// A store may be the application's own, so an answer of another shape is a failure like any other.

/** Reports a failure and gives it the same answer as all others, so a caller may go on without it. */
async function attempt<T>(
  failures: StoreFailures,
  operation: Exclude<keyof Store, 'close'>,
  work: () => Promise<T>,
): Promise<T> {
  try {
    return await work();
  } catch (error) {
    failures.report(operation, error);
    throw new AuthError('store_unavailable', reasonOf(error));
  }
}

/** A `ttl` that stores accept. */
function whole(ttl: number): number {
  return Math.min(2 ** 46, Math.max(1, Math.ceil(ttl)));
}

export function guardedValues(store: Values, failures: StoreFailures): Values {
  return {
    get: (key) =>
      attempt(failures, 'get', async () => {
        const value: unknown = (await store.get(key)) ?? undefined;
        if (value === undefined || typeof value === 'string') return value;
        throw new TypeError('get must resolve with text, or with nothing');
      }),
    swap: (key, expected, value, ttl) =>
      attempt(failures, 'swap', async () => {
        const swapped: unknown = await store.swap(key, expected, value, whole(ttl));
        if (typeof swapped === 'boolean') return swapped;
        throw new TypeError('swap must resolve with true or false');
      }),
  };
}

/** Resolves only if the store has said that all is delivered, and all could be taken. */
async function watchWhole(
  store: Store,
  failures: StoreFailures,
  ...[prefix, listener, listed]: Parameters<Store['watch']>
): Promise<void> {
  const faults: unknown[] = [];
  let starting = true;
  // The store calls from its connection's events, where nothing would catch.
  const caught = (work: () => void): void => {
    try {
      work();
    } catch (error) {
      if (starting) faults.push(error);
      failures.report('watch', error);
    }
  };
  const deliver = (key: unknown, value: string): void => {
    if (typeof key !== 'string') throw new TypeError('watch must give each key as text');
    listener(key, value);
  };
  try {
    const watching: unknown = store.watch(
      prefix,
      (key, value) => caught(() => deliver(key, value)),
      (keys) => caught(() => listed?.(keys)),
    );
    if (!isThenable(watching))
      throw new TypeError('watch must return a promise that resolves once all keys are delivered');
    await watching;
  } finally {
    starting = false;
  }
  if (faults.length > 0) throw faults[0];
}

export function guardedStore(store: Store, failures: StoreFailures): Store {
  return {
    ...guardedValues(store, failures),
    increment: (key, amount, ttl) =>
      attempt(failures, 'increment', async () => {
        const counter = await store.increment(key, amount, whole(ttl));
        if (isObject(counter) && [counter.count, counter.ttl].every(Number.isFinite))
          return counter;
        throw new TypeError('increment must resolve with the numbers count and ttl');
      }),
    broadcast: (key, value, ttl) =>
      attempt(failures, 'broadcast', () => store.broadcast(key, value, whole(ttl))),
    watch: (...watched) =>
      attempt(failures, 'watch', () => watchWhole(store, failures, ...watched)),
    close: async () => store.close?.(),
  };
}
