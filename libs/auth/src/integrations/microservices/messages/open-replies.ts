import { Observable } from 'rxjs';
import type { Visit } from '../../../nest/integration.js';
import { endOf } from '../../../nest/streams.js';

function isRevoked({ call, runtime }: Visit): boolean {
  try {
    if (call.zone.caller) runtime.revoked.check(call.zone.caller);
    return false;
  } catch {
    return true;
  }
}

/**
 * Only time tells a message's stream from its one answer, which even a caller gets whom that very
 * message has revoked. So replies end with their caller if they go on after the first.
 */
export function untilEndIfOpen(replies: Observable<unknown>, visit: Visit): Observable<unknown> {
  return new Observable((subscriber) => {
    let isFirst = true;
    let held: unknown[] | undefined;
    const watch = (): void => {
      if (!subscriber.closed) subscriber.add(endOf(visit).subscribe(subscriber));
    };
    return replies.subscribe({
      next(reply) {
        if (isFirst) {
          isFirst = false;
          held = isRevoked(visit) ? [] : undefined;
          queueMicrotask(watch);
        }
        if (held) held.push(reply);
        else subscriber.next(reply);
      },
      error: (error: unknown) => subscriber.error(error),
      complete() {
        for (const reply of held ?? []) subscriber.next(reply);
        subscriber.complete();
      },
    });
  });
}
