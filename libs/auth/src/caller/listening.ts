// A `Subject` calls its subscribers in the async context of whoever publishes. So one user's event
// would send every listener's next call as that user.
import { Observable, type Observer } from 'rxjs';
import { scopes, type Scope } from './scope.js';

type Subscribe = (this: unknown, observer?: unknown, ...rest: unknown[]) => unknown;

const NOTICES = ['next', 'error', 'complete'] as const;
const HEARD = Symbol('baton.heard');
let isInstalled = false;

/**
 * What a stream has left subscribed, as `share()` does, is heard as nobody. What other work has left
 * is most likely the process's own, and follows its publisher.
 */
function heardIn(scope: Scope, notify: unknown, self?: unknown): unknown {
  if (typeof notify !== 'function') return notify;
  return (value: unknown): unknown => {
    const [isOver, isStream] = [scope.life?.isOver, scope.life?.isStream];
    if (scopes.getStore() === scope || (isOver && !isStream)) return notify.call(self, value);
    return scopes.run(isOver ? {} : scope, (): unknown => notify.call(self, value));
  };
}

function listenerIn(scope: Scope, observer: unknown): unknown {
  if (typeof observer !== 'object' || observer === null) return heardIn(scope, observer);
  const given = observer as Record<PropertyKey, unknown>;
  // RxJS's own subscriber serves one subscription, and must stay itself to be unsubscribed from
  // within a synchronous source. Any other observer, such as a `Subject`, may be shared.
  const isSubscriber = typeof given.add === 'function' && typeof given.unsubscribe === 'function';
  if (isSubscriber && given[HEARD]) return observer;
  const listener = isSubscriber ? given : {};
  for (const notice of NOTICES) listener[notice] = heardIn(scope, given[notice], given);
  listener[HEARD] = true;
  return listener;
}

/** From now on, what is subscribed to during a call is heard in that call's scope. */
export function hearInOwnScope(): void {
  if (isInstalled) return;
  isInstalled = true;
  const prototype = Observable.prototype as unknown as { subscribe: Subscribe };
  const { subscribe } = prototype;
  prototype.subscribe = function (...observers) {
    const scope = scopes.getStore();
    if (!scope?.life || scope.life.isOver) return subscribe.apply(this, observers);
    const listeners = observers.map((one) => listenerIn(scope, one));
    return subscribe.apply(this, listeners as Parameters<Subscribe>);
  };
}

/** A source that emits in another context, such as a shared connection's, as one that emits in `scope`. */
export function observedIn<T>(scope: Scope | undefined, source: Observable<T>): Observable<T> {
  return new Observable((subscriber) => source.subscribe(observerIn(scope, subscriber)));
}

export function observerIn<T>(scope: Scope | undefined, subscriber: Observer<T>): Observer<T> {
  return {
    next: (value) => scopes.run(scope, () => subscriber.next(value)),
    error: (error: unknown) => scopes.run(scope, () => subscriber.error(error)),
    complete: () => scopes.run(scope, () => subscriber.complete()),
  };
}
