import { NEVER, Observable, takeUntil } from 'rxjs';
import { watchOfStream } from '../channels/watch-call.js';
import { AuthError } from '../errors/auth.error.js';
import { auditRefusal } from '../inbound/incoming-call.js';
import { watchPartsOf } from '../watch-parts.js';
import type { Visit } from './integration.js';

/** Fails when the caller is revoked or, with `endWithToken`, has expired. It never emits. */
export function endOf(
  { call, runtime }: Pick<Visit, 'call' | 'runtime'>,
  beforeEnd?: () => void,
): Observable<never> {
  const { caller, trace } = call.zone;
  if (!caller) return NEVER;
  return new Observable((subscriber) => {
    const end = (cause: AuthError): void => {
      const error = new AuthError(cause.code, `the stream was ended: ${cause.reason}`);
      auditRefusal(runtime.events, call, error);
      beforeEnd?.();
      subscriber.error(error);
    };
    const { endWithToken } = runtime.settings;
    const watch = watchOfStream(watchPartsOf(runtime), { caller, trace }, end, endWithToken);
    watch.start();
    return () => watch.stop();
  });
}

/** A handler's stream, which ends with its caller. */
export function untilEnd(
  replies: Observable<unknown>,
  visit: Visit,
  beforeEnd?: () => void,
): Observable<unknown> {
  const { life } = visit.call.zone;
  if (life) life.isStream = true;
  return replies.pipe(takeUntil(endOf(visit, beforeEnd)));
}
