// Any interceptor makes Nest give a transport an observable, which runs the handler only when it is
// subscribed to. A transport of the application's may expect the handler's own result instead.
import { isObservable, Observable, type Observer } from 'rxjs';
import type { Arrival } from './arrival.js';

type Notice = (observer: Observer<unknown>) => void;

/**
 * Runs the handler, and waits for its first reply. One that has no other is given as a plain value,
 * and anything else as an observable that has missed nothing.
 */
export async function started(pipeline: unknown, arrival?: Arrival): Promise<unknown> {
  const replies: unknown = await pipeline;
  if (!isObservable(replies)) return replies;
  const [missed, values]: [Notice[], unknown[]] = [[], []];
  const listeners = new Set<Observer<unknown>>();
  let isComplete = false;
  let onFirst = (): void => undefined;
  const first = new Promise<void>((resolve) => (onFirst = resolve));
  const tell = (notice: Notice): void => {
    if (listeners.size === 0) missed.push(notice);
    listeners.forEach(notice);
    onFirst();
  };
  const running = replies.subscribe({
    next(value) {
      if (listeners.size === 0) values.push(value);
      tell((observer) => observer.next(value));
    },
    error: (error: unknown) => tell((observer) => observer.error(error)),
    complete() {
      isComplete = true;
      tell((observer) => observer.complete());
    },
  });
  await first;
  if (isComplete && values.length === 1 && !arrival?.isIntercepted) return values[0];
  return new Observable((subscriber) => {
    for (const notice of missed) notice(subscriber);
    listeners.add(subscriber);
    return () => {
      listeners.delete(subscriber);
      if (listeners.size === 0) running.unsubscribe();
    };
  });
}
