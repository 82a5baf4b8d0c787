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
import { isStreamCall } from '../integrations/microservices/grpc/grpc-call.js';
import { TargetAnswerError } from '../integrations/http/axios/target-answer.error.js';
import { MessageCall } from '../integrations/microservices/messages/arrival.js';
import { answers, refusalOf } from '../channels/refusal.js';
import { auditRefusal, type IncomingCall } from '../inbound/incoming-call.js';
import { CAUGHT_TYPES, enhancersOf, FILTERS, INTERCEPTORS } from './enhancers.js';
import { incomingOf, isMessage } from './incoming.js';
import { refuseIfUnchecked } from './last.guard.js';
import { MessageError } from './message.filter.js';
import {
  answerTo,
  isRefusal,
  prepareForFilters,
  RefusalFilter,
} from '../integrations/http/refusal.filter.js';
import { Streams } from './streams.js';
import { asTransportException } from './transport-exceptions.js';

function caughtTypesOf(filter: object): readonly object[] {
  return enhancersOf(CAUGHT_TYPES, typeof filter === 'function' ? filter : filter.constructor);
}

function catchesByName(filter: object, error: Error): boolean {
  return (
    !(filter instanceof RefusalFilter) &&
    caughtTypesOf(filter).some(
      (type) => type !== Error && error instanceof (type as ErrorConstructor),
    )
  );
}

function catches(filter: object, error: Error): boolean {
  const types = caughtTypesOf(filter);
  return types.length === 0 || types.some((type) => error instanceof (type as ErrorConstructor));
}

/** For how many milliseconds the filters of a failed message count as part of it. Nest tells no end. */
const FILTER_TIME = 1000;

/** Only its handler tells when a message is done with. */
function leave(call: IncomingCall, hasFailed: boolean): void {
  if (!(call instanceof MessageCall)) return;
  if (hasFailed) setTimeout(leave, FILTER_TIME, call, false).unref();
  else call.life.isOver = true;
}

const ENTERED = Symbol('baton.entered');

/**
 * The outermost interceptor. It puts a handler into its call's zone: middleware that resumes from a
 * shared callback, such as a connection pool's, can leave it in none or in another's. And it hands
 * Baton's errors to the filters as `HttpException`s.
 */
@Injectable()
export class CallerInterceptor implements NestInterceptor {
  readonly #streams: Streams;

  constructor(
    @Inject(AuthRuntime) private readonly runtime: AuthRuntime,
    @Inject(ApplicationConfig) private readonly config: ApplicationConfig,
  ) {
    this.#streams = new Streams(runtime);
  }

  intercept(
    context: ExecutionContext & { [ENTERED]?: true },
    next: CallHandler<unknown>,
  ): Observable<unknown> {
    // A message handler may have it twice: as a global one, and as its class's.
    if (context[ENTERED]) return next.handle();
    context[ENTERED] = true;
    refuseIfUnchecked(context);
    return this.#inZone(() => next.handle(), context, this.#enter(context));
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

  #enter(context: ExecutionContext): IncomingCall {
    const call = incomingOf(context);
    if (call instanceof MessageCall) call.zone.life = call.life;
    this.#streams.watchStreamCall(context, call);
    return call;
  }

  /**
   * Subscribed to in the zone too: an observable that the handler returns does its work then. Its
   * error reaches the filters in the zone, whoever raised it.
   */
  #inZone(
    source: () => Observable<unknown>,
    context: ExecutionContext,
    call: IncomingCall,
  ): Observable<unknown> {
    return new Observable((subscriber) => {
      let hasFailed = false;
      const replies = zones.run(call.zone, () =>
        this.#streams.watched(source(), context, call).subscribe({
          next: (value) => subscriber.next(value),
          error: (thrown: unknown) => {
            hasFailed = true;
            zones.run(call.zone, () => subscriber.error(this.#forFilters(thrown, context, call)));
          },
          complete: () => subscriber.complete(),
        }),
      );
      return () => {
        // A client's leaving is told outside any zone, where `finalize` would call as the service.
        zones.run(call.zone, () => replies.unsubscribe());
        leave(call, hasFailed);
      };
    });
  }

  #forFilters(thrown: unknown, context: ExecutionContext, call: IncomingCall): unknown {
    const error = isRefusal(thrown) ? answerTo(thrown) : answers.get(thrown as object);
    if (!error) return thrown;
    const own = [
      ...enhancersOf(FILTERS, context.getClass()),
      ...enhancersOf(FILTERS, context.getHandler()),
    ];
    const filters = [...this.config.getGlobalFilters(), ...own];
    // A filter for `AxiosError` goes on getting a target's answer as one.
    if (
      thrown instanceof TargetAnswerError &&
      filters.some((filter) => catchesByName(filter, thrown))
    )
      return thrown;
    if (!isMessage(context)) return prepareForFilters(error, context, this.runtime);
    auditRefusal(this.runtime.events, call, error);
    // Before 12.1, an error that reaches Nest from a `@GrpcStreamCall` ends the process.
    if (isStreamCall(context.getArgs<unknown[]>())) return new MessageError(error, call);
    const refusal = refusalOf(error, call.zone.trace.requestId);
    const exception = asTransportException(refusal, error, context);
    // With no filter, Nest answers a message as Baton would, but tells a socket less.
    return exception && (context.getType() === 'rpc' || own.some((one) => catches(one, exception)))
      ? exception
      : new MessageError(error, call);
  }
}
