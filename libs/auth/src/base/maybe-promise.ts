/** The warm path returns plain values: with `AsyncLocalStorage` on, every promise has a price. */
export type MaybePromise<T> = T | Promise<T>;

/**
 * Whether `await` would wait for it. The global `Promise` tells nothing: zone.js and Bluebird
 * replace it, while an `async` function goes on returning the native one.
 */
export function isThenable<T>(value: MaybePromise<T>): value is Promise<T> {
  return (
    ((typeof value === 'object' && value !== null) || typeof value === 'function') &&
    typeof (value as { then?: unknown }).then === 'function'
  );
}

/** Like `Promise.then`, but stays synchronous for a plain value. */
export function andThen<T, R>(
  value: MaybePromise<T>,
  next: (value: T) => MaybePromise<R>,
): MaybePromise<R> {
  return isThenable(value) ? afterWaiting(value, next) : next(value);
}

/** A foreign `then` may return nothing, or call back in another request's async context. */
async function afterWaiting<T, R>(
  value: Promise<T>,
  next: (value: T) => MaybePromise<R>,
): Promise<R> {
  return next(await value);
}
