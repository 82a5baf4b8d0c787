// Older versions of Nest join the handlers of one event so that the first to fail cancels the others.
// Behind an interceptor, one that has not begun by then would never run, nor acknowledge its message.
import { isObservable, lastValueFrom, tap } from 'rxjs';
import { valueAt } from '../../../base/json.js';

/** Passes through Nest's join as a value. */
class Failure {
  constructor(readonly error: unknown) {}
}

/** For a handler with others behind it: fails as they did, once they have all run. */
export async function withSiblings(pipeline: unknown): Promise<unknown> {
  const joined: unknown = await pipeline;
  if (!isObservable(joined)) return joined;
  return joined.pipe(
    tap((results) => {
      const next = valueAt(results, 'next');
      if (next instanceof Failure) throw next.error;
    }),
  );
}

/** For each handler but the first: it runs to its end, and cancels none. */
export async function asSibling(pipeline: unknown): Promise<unknown> {
  try {
    const replies = await withSiblings(pipeline);
    return isObservable(replies)
      ? await lastValueFrom(replies, { defaultValue: undefined })
      : replies;
  } catch (error) {
    return new Failure(error);
  }
}
