import { randomUUID } from 'node:crypto';
import { Catch, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { throwError, type Observable } from 'rxjs';
import { failGrpcCall, grpcMetadataIn } from '../integrations/microservices/grpc/grpc-call.js';
import { MessageCall } from '../integrations/microservices/messages/arrival.js';
import { refuseMessage } from '../integrations/microservices/messages/refuse-message.js';
import { refusalOf, type Refusal } from '../channels/refusal.js';
import { AuthError } from '../errors/auth.error.js';
import type { IncomingCall } from '../inbound/incoming-call.js';

/**
 * The guard's refusal of a message, or any failure on a socket, with what its filter has no other
 * way to learn.
 */
export class MessageError extends AuthError {
  readonly requestId: string;
  // Private, so that no log or reply shows the call's credential.
  readonly #call: IncomingCall;

  constructor(error: AuthError, call: IncomingCall) {
    super(error.code, error.reason, { status: error.getStatus(), detail: error.message });
    this.requestId = call.zone.trace.requestId;
    this.#call = call;
  }

  static callOf(error: AuthError): IncomingCall | undefined {
    return #call in error ? error.#call : undefined;
  }
}

interface Socket {
  readonly readyState?: unknown;
  send(text: string): void;
  emit(event: string, data: unknown): void;
}

function tellSocket([client, , ack]: unknown[], refusal: Refusal): void {
  const socket = client as Socket;
  if (typeof socket.readyState === 'number')
    return socket.send(JSON.stringify({ event: 'exception', data: refusal }));
  socket.emit('exception', refusal);
  // A client that waits for an acknowledgement would wait for ever.
  if (typeof ack === 'function') (ack as (refusal: Refusal) => void)(refusal);
}

/**
 * Tells the sender of a message about a refusal, in the terms of its transport. No route throws
 * what it catches, so it can stand where there are routes too.
 */
@Catch(MessageError)
export class MessageFilter implements ExceptionFilter {
  catch(error: AuthError, host: ArgumentsHost): Observable<unknown> | undefined {
    const call = MessageError.callOf(error);
    const refusal = refusalOf(error, call?.zone.trace.requestId ?? randomUUID());
    const args = host.getArgs<unknown[]>();
    if (host.getType() === 'ws') return void tellSocket(args, refusal);
    const metadata = grpcMetadataIn(args);
    if (metadata) return failGrpcCall(args, metadata, refusal);
    return call instanceof MessageCall
      ? refuseMessage(refusal, call.arrival)
      : throwError(() => refusal);
  }
}

/** For a handler that is no route: it also takes an `AuthError` from the application's guards. */
@Catch(AuthError)
export class WideMessageFilter extends MessageFilter {}
