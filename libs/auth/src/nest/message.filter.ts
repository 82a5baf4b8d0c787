import { randomUUID } from 'node:crypto';
import { Catch, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import { throwError, type Observable } from 'rxjs';
import { refusalOf } from '../channels/refusal.js';
import { AuthError } from '../errors/auth.error.js';
import type { IncomingCall } from '../inbound/incoming-call.js';
import { channelOf } from './visit.js';

/** A refusal on a channel that `tell`s it, with what its filter has no other way to learn. */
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

/**
 * Tells the sender of a message about a refusal, in the terms of its channel. No route throws
 * what it catches, so it can stand where there are routes too.
 */
@Catch(MessageError)
export class MessageFilter implements ExceptionFilter {
  catch(error: AuthError, host: ArgumentsHost): Observable<unknown> | undefined {
    const call = MessageError.callOf(error);
    const refusal = refusalOf(error, call?.zone.trace.requestId ?? randomUUID());
    const channel = channelOf(host);
    return channel.tell ? channel.tell(refusal, host, call) : throwError(() => refusal);
  }
}

/** For a handler that is no route: it also takes an `AuthError` from the application's guards. */
@Catch(AuthError)
export class WideMessageFilter extends MessageFilter {}
