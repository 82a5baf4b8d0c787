import { Observable } from 'rxjs';
import type { Zone } from '../caller/zone.js';

/** For how many milliseconds the filters of a failed message count as part of it. Nest tells no end. */
const FILTER_TIME = 1000;

/** For a call of which only its handler's replies tell when it is done with. */
export function whileRunning(
  replies: Observable<unknown>,
  zone: Zone,
  isStream = false,
): Observable<unknown> {
  return new Observable((subscriber) => {
    const life = { isOver: false, isStream };
    const end = (): void => void (life.isOver = true);
    let hasFailed = false;
    zone.life = life;
    const running = replies.subscribe({
      next: (reply) => subscriber.next(reply),
      error(error: unknown) {
        hasFailed = true;
        subscriber.error(error);
      },
      complete: () => subscriber.complete(),
    });
    return () => {
      running.unsubscribe();
      if (hasFailed) setTimeout(end, FILTER_TIME).unref();
      else end();
    };
  });
}
