import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { AuthError } from '@baton/auth';
import type { AuthRuntime } from '@baton/auth/private/server';
import { PlainReply } from './plain-reply.js';
import { PlainRequest } from './plain-request.js';

function faultOf(event: string, { httpVersion, headers }: IncomingMessage): AuthError | undefined {
  // RFC 9112 §3.2.
  if (headers.host === undefined && httpVersion === '1.1')
    return new AuthError('invalid_request', 'the request has no Host');
  // RFC 9110 §10.1.1.
  if (event === 'checkExpectation')
    return new AuthError('invalid_request', 'Expect is not 100-continue', { status: 417 });
  return undefined;
}

/** Refuses what Node would, which gives no request id and leaves no record. See `nodeLimits`. */
export function refuseUnfitRequests(server: EventEmitter, runtime: AuthRuntime): void {
  // Node answers by itself unless the event has a listener.
  server.on('checkExpectation', () => undefined);
  const emit = server.emit.bind(server);
  server.emit = (event: string | symbol, ...values: unknown[]): boolean => {
    if (event !== 'request' && event !== 'checkExpectation') return emit(event, ...values);
    const [raw, response] = values as [IncomingMessage, ServerResponse];
    const fault = faultOf(event, raw);
    if (!fault) return emit(event, ...values);
    response.shouldKeepAlive = false;
    runtime.errors.answer(fault, new PlainRequest(raw, undefined), new PlainReply(response));
    return true;
  };
}
