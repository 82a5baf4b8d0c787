import {
  Inject,
  Injectable,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { Observable } from 'rxjs';
import { AuthRuntime } from '../auth.runtime.js';
import { zones } from '../caller/zone.js';
import { answers, hasAnswer } from '../channels/refusal.js';
import { AuthError } from '../errors/auth.error.js';
import { outcomeOf } from '../telemetry/spans.js';
import { inTrace } from '../telemetry/trace-context.js';
import { enhancersOf, INTERCEPTORS } from './enhancers.js';
import { catchesByName, ownFilters } from './filters.js';
import { takeSpan } from './handler-span.js';
import type { Visit } from './integration.js';
import { refuseIfUnchecked } from './last.guard.js';
import { visitOf } from './visit.js';

const ENTERED = Symbol('baton.entered');

/**
 * The outermost interceptor. It puts a handler into its call's zone: middleware that resumes from a
 * shared callback, such as a connection pool's, can leave it in none or in another's. And it hands
 * Baton's errors to the filters in the form that their channel has.
 */
@Injectable()
export class CallerInterceptor implements NestInterceptor {
  constructor(
    @Inject(AuthRuntime) private readonly runtime: AuthRuntime,
    @Inject(ApplicationConfig) private readonly config: ApplicationConfig,
  ) {}

  /**
   * Subscribed to in the zone too: an observable that the handler returns does its work then. Its
   * error reaches the filters in the zone, whoever raised it.
   */
  intercept(
    context: ExecutionContext & { [ENTERED]?: true },
    next: CallHandler<unknown>,
  ): Observable<unknown> {
    // A message handler may have it twice: as a global one, and as its class's.
    if (context[ENTERED]) return next.handle();
    context[ENTERED] = true;
    refuseIfUnchecked(context);
    const visit = visitOf(context, this.runtime);
    const { channel, call } = visit;
    const watched = (replies: Observable<unknown>): Observable<unknown> =>
      channel.watch?.(replies, visit) ?? replies;
    const inCall = <T>(work: () => T): T => zones.run(call.zone, inTrace<T>, call.zone.trace, work);
    return new Observable((subscriber) => {
      const hop = takeSpan(call.zone);
      const replies = inCall(() =>
        watched(next.handle()).subscribe({
          next: (value) => subscriber.next(value),
          error: (thrown: unknown) => {
            hop?.end(outcomeOf(thrown));
            inCall(() => subscriber.error(this.#forFilters(thrown, visit)));
          },
          complete: () => subscriber.complete(),
        }),
      );
      // A client's leaving is told outside any zone, where `finalize` would call as the service.
      return () => {
        inCall(() => replies.unsubscribe());
        hop?.end();
      };
    });
  }

  /** Asked by its stand-in on a class: whether the handler has no interceptor of the application's. */
  isAlone(context: ExecutionContext & { [ENTERED]?: true }): boolean {
    const { config } = this;
    // The global ones reach only a handler that this one has reached.
    const global = context[ENTERED]
      ? [...config.getGlobalInterceptors(), ...config.getGlobalRequestInterceptors()]
      : [];
    const own = [context.getClass(), context.getHandler()].flatMap((holder) =>
      enhancersOf(INTERCEPTORS, holder),
    );
    return own.length === 1 && global.every((one) => one === this);
  }

  #forFilters(thrown: unknown, visit: Visit): unknown {
    const { channel, context } = visit;
    let error = thrown instanceof AuthError ? thrown : answers.get(thrown as object);
    if (hasAnswer(thrown)) {
      // A filter for `AxiosError` goes on getting a target's answer as one.
      const filters = [...this.config.getGlobalFilters(), ...ownFilters(context)];
      if (filters.some((filter) => catchesByName(filter, thrown))) return thrown;
      error = thrown.asAuthError();
    }
    if (!error) return thrown;
    return channel.failure ? channel.failure(error, visit) : channel.refusal(error, visit);
  }
}
