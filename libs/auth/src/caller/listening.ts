// A `Subject` calls its subscribers in the async context of whoever publishes. So one user's event
// would send every listener's next call as that user.
import { Observable, type Observer } from 'rxjs';
import { zones, type Zone } from './zone.js';

type Subscribe = (this: unknown, observer?: unknown, ...rest: unknown[]) => unknown;

/** An observer as it may be given: any member can be missing, or no function. */
interface Listener extends Partial<Record<keyof Observer<unknown>, unknown>> {
  readonly add?: unknown;
  readonly unsubscribe?: unknown;
  [HEARD]?: true;
}

const HEARD = Symbol('baton.heard');
let isInstalled = false;

/**
 * What a stream has left subscribed, as `share()` does, is heard as nobody. What other work has left
 * is most likely the process's own, and follows its publisher.
 */
function heardIn(zone: Zone, notify: unknown, self?: unknown): unknown {
  if (typeof notify !== 'function') return notify;
  return (value: unknown): unknown => {
    if (zones.getStore() === zone) return notify.call(self, value);
    const isOver = zone.life?.isOver;
    if (isOver && !zone.life?.isStream) return notify.call(self, value);
    return zones.run(isOver ? {} : zone, (): unknown => notify.call(self, value));
  };
}

function listenerIn(zone: Zone, observer: unknown): unknown {
  if (typeof observer !== 'object' || observer === null) return heardIn(zone, observer);
  const given: Listener = observer;
  // RxJS's own subscriber serves one subscription, and must stay itself to be unsubscribed from
  // within a synchronous source. Any other observer, such as a `Subject`, may be shared.
  const isSubscriber = typeof given.add === 'function' && typeof given.unsubscribe === 'function';
  if (isSubscriber && given[HEARD]) return observer;
  const listener: Listener = isSubscriber ? given : {};
  listener.next = heardIn(zone, given.next, given);
  listener.error = heardIn(zone, given.error, given);
  listener.complete = heardIn(zone, given.complete, given);
  listener[HEARD] = true;
  return listener;
}

/** From now on, what is subscribed to during a call is heard in that call's zone. */
export function hearInOwnZone(): void {
  if (isInstalled) return;
  isInstalled = true;
  const prototype = Observable.prototype as unknown as { subscribe: Subscribe };
  const { subscribe } = prototype;
  prototype.subscribe = function (...observers) {
    const zone = zones.getStore();
    if (!zone?.life || zone.life.isOver) return subscribe.apply(this, observers);
    const listeners = observers.map((one) => listenerIn(zone, one));
    return subscribe.apply(this, listeners as Parameters<Subscribe>);
  };
}

/** A source that emits in another context, such as a shared connection's, as one that emits in `zone`. */
export function observedIn<T>(zone: Zone | undefined, source: Observable<T>): Observable<T> {
  return new Observable((subscriber) => source.subscribe(observerIn(zone, subscriber)));
}

export function observerIn<T>(zone: Zone | undefined, subscriber: Observer<T>): Observer<T> {
  return {
    next: (value) => zones.run(zone, () => subscriber.next(value)),
    error: (error: unknown) => zones.run(zone, () => subscriber.error(error)),
    complete: () => zones.run(zone, () => subscriber.complete()),
  };
}
