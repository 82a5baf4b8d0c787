import { types } from 'node:util';
import { isObservable, Observable, type Observer } from 'rxjs';
import { isThenable } from '../base/maybe-promise.js';
import { facade } from '../base/overlay.js';
import type { Caller } from './caller.js';
import { scopes, type Scope } from './scope.js';

/** The caller of the running request or job, wherever the code is. */
export class CallerContext {
  /** Nothing in an anonymous request, outside any request, and inside `runAsService`. */
  get current(): Caller | undefined {
    return scopes.getStore()?.caller;
  }

  /** Calls made by `work` go out for `caller`. */
  runAs<T>(caller: Caller, work: () => T): T {
    return runIn({ caller, trace: scopes.getStore()?.trace }, work);
  }

  /** Calls made by `work` carry this service's own token, if their credential names a `client`. */
  runAsService<T>(work: () => T): T {
    return runIn({ asService: true, trace: scopes.getStore()?.trace }, work);
  }
}

/** An observable does its work when it is subscribed to, so the scope has to cover that too. */
export function runIn<T>(scope: Scope, work: () => T): T {
  const result = scopes.run(scope, work);
  if (!isThenable(result)) return subscribedIn(scope, result);
  const settled = (): Promise<unknown> =>
    scopes.run(scope, async () => subscribedIn(scope, await result));
  if (types.isPromise(result)) return settled() as T;
  // A query builder starts when it is awaited, and can be added to until then.
  const then: Promise<unknown>['then'] = (...handlers) => settled().then(...handlers);
  return facade(result, { then });
}

function subscribedIn<T>(scope: Scope, source: T): T {
  if (!isObservable(source)) return source;
  return new Observable((subscriber) => {
    // What follows in the pipe belongs to the subscriber, and must not inherit the scope.
    const outer = scopes.getStore();
    return scopes.run(scope, () => source.subscribe(observerIn(outer, subscriber)));
  }) as T;
}

/** A source that emits in another context, such as a shared connection's, as one that emits in `scope`. */
export function observedIn<T>(scope: Scope | undefined, source: Observable<T>): Observable<T> {
  return new Observable((subscriber) => source.subscribe(observerIn(scope, subscriber)));
}

function observerIn<T>(scope: Scope | undefined, subscriber: Observer<T>): Observer<T> {
  return {
    next: (value) => scopes.run(scope, () => subscriber.next(value)),
    error: (error: unknown) => scopes.run(scope, () => subscriber.error(error)),
    complete: () => scopes.run(scope, () => subscriber.complete()),
  };
}
