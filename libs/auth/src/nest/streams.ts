import { Stream } from 'node:stream';
import { Sse, type ExecutionContext } from '@nestjs/common';
import { NEVER, Observable, takeUntil } from 'rxjs';
import type { AuthRuntime } from '../auth.runtime.js';
import {
  failGrpcCall,
  grpcMetadataIn,
  isStreamCall,
  keepErrorFromHandler,
} from '../integrations/microservices/grpc/grpc-call.js';
import { MessageCall } from '../integrations/microservices/messages/arrival.js';
import { refusalOf } from '../channels/refusal.js';
import { watchOfStream } from '../channels/watch-call.js';
import { AuthError } from '../errors/auth.error.js';
import { auditRefusal, type IncomingCall } from '../inbound/incoming-call.js';
import { watchPartsOf } from '../watch-parts.js';
import { metadataKeyOf, probeMethod } from './probe.js';

const SSE = metadataKeyOf(true, probeMethod(Sse()));

function isSse(context: ExecutionContext): boolean {
  return context.getType() === 'http' && Reflect.hasMetadata(SSE, context.getHandler());
}

function isGrpcStream(context: ExecutionContext): boolean {
  return context.getType() === 'rpc' && context.getArgByIndex(2) instanceof Stream;
}

/** Ends a handler's stream when its caller is revoked or, with `endWithToken`, has expired. */
export class Streams {
  constructor(private readonly runtime: AuthRuntime) {}

  watched(
    replies: Observable<unknown>,
    context: ExecutionContext,
    call: IncomingCall,
  ): Observable<unknown> {
    const isMessage = call instanceof MessageCall;
    const isStream = isMessage
      ? !call.arrival.delivery?.handler.isEventHandler
      : isSse(context) || isGrpcStream(context);
    if (!isStream) return replies;
    if (call.zone.life) call.zone.life.isStream = true;
    return isMessage
      ? this.#ifOpen(replies, call)
      : replies.pipe(takeUntil(this.#endOf(call, context)));
  }

  /** A `@GrpcStreamCall` returns at once, and its call goes on. */
  watchStreamCall(context: ExecutionContext, call: IncomingCall): void {
    const args = context.getArgs<unknown[]>();
    const metadata = context.getType() === 'rpc' ? grpcMetadataIn(args) : undefined;
    if (!metadata || !isStreamCall(args) || call.zone.life?.isOver) return;
    const watch = this.#endOf(call).subscribe({
      error: (error: AuthError) =>
        failGrpcCall(args, metadata, refusalOf(error, call.zone.trace.requestId)),
    });
    args[0].once('cancelled', () => watch.unsubscribe());
  }

  /** Fails when the caller is over, and never emits. */
  #endOf(call: IncomingCall, context?: ExecutionContext): Observable<never> {
    const { runtime } = this;
    const { caller, trace } = call.zone;
    if (!caller) return NEVER;
    return new Observable((subscriber) => {
      const end = (cause: AuthError): void => {
        const error = new AuthError(cause.code, `the stream was ended: ${cause.reason}`);
        auditRefusal(runtime.events, call, error);
        if (context && isGrpcStream(context)) keepErrorFromHandler(context.getArgByIndex(2));
        subscriber.error(error);
      };
      const { endWithToken } = runtime.settings;
      const watch = watchOfStream(watchPartsOf(runtime), { caller, trace }, end, endWithToken);
      watch.start();
      return () => watch.stop();
    });
  }

  /**
   * Only time tells a message's stream from its one answer, which even a caller gets whom that very
   * message has revoked. So replies are watched if they go on after the first.
   */
  #ifOpen(replies: Observable<unknown>, call: IncomingCall): Observable<unknown> {
    return new Observable((subscriber) => {
      let isFirst = true;
      let held: unknown[] | undefined;
      const watch = (): void => {
        if (!subscriber.closed) subscriber.add(this.#endOf(call).subscribe(subscriber));
      };
      return replies.subscribe({
        next: (reply) => {
          if (isFirst) {
            isFirst = false;
            held = this.#isRevoked(call) ? [] : undefined;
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

  #isRevoked({ zone: { caller } }: IncomingCall): boolean {
    try {
      if (caller) this.runtime.revoked.check(caller);
      return false;
    } catch {
      return true;
    }
  }
}
